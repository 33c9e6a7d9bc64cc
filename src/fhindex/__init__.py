"""Exact finite-horizon and Gittins indices for bandit arms."""

from fhindex._arms.base import Arm
from fhindex._arms.counting import BernoulliArm, CategoricalArm
from fhindex._arms.gaussian import GaussianArm
from fhindex._arms.markov import MarkovArm
from fhindex._files.archive import load
from fhindex._policies.exact import evaluate, optimal_value
from fhindex._policies.rules import IndexPolicy
from fhindex._policies.simulation import Simulation, simulate
from fhindex._solvers.gittins import gittins_index
from fhindex._solvers.single import index
from fhindex._solvers.tables import calibrate, solve_finite, solve_relevant
from fhindex._tables.table import Table

__version__ = "0.2.0"

__all__ = [
    "Arm",
    "BernoulliArm",
    "CategoricalArm",
    "GaussianArm",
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
    "simulate",
    "solve_finite",
    "solve_relevant",
]
