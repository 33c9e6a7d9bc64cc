"""Exact finite-horizon and Gittins indices for bandit arms."""

from fhindex._arm.base import Arm
from fhindex._bernoulli.arm import BernoulliArm
from fhindex._categorical.arm import CategoricalArm
from fhindex._chain.arm import MarkovArm
from fhindex._files.read_chain import read_chain
from fhindex._gaussian.arm import GaussianArm
from fhindex._policies.agent import Agent
from fhindex._policies.exact import evaluate, optimal_value
from fhindex._policies.index_policy import GittinsPolicy, IndexPolicy
from fhindex._policies.simulation import Simulation, simulate
from fhindex._solvers.indices import gittins_index, index
from fhindex._solvers.loading import load
from fhindex._solvers.tables import calibrate, solve_finite, solve_relevant
from fhindex._table.table import Table

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "Arm",
    "BernoulliArm",
    "CategoricalArm",
    "GaussianArm",
    "GittinsPolicy",
    "IndexPolicy",
    "MarkovArm",
    "Simulation",
    "Table",
    "calibrate",
    "evaluate",
    "gittins_index",
    "index",
    "load",
    "optimal_value",
    "read_chain",
    "simulate",
    "solve_finite",
    "solve_relevant",
]
