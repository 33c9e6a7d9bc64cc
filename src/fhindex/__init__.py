"""Exact finite-horizon and Gittins indices for bandit arms."""

import importlib
from typing import TYPE_CHECKING

importlib.import_module("numpy")  # so that its BLAS starts before the caller can limit memory

if TYPE_CHECKING:
    from fhindex._arm.base import Arm
    from fhindex._bernoulli.arm import BernoulliArm
    from fhindex._categorical.arm import CategoricalArm
    from fhindex._chain.arm import MarkovArm
    from fhindex._files.chains.reader import read_chain
    from fhindex._gaussian.arm import GaussianArm
    from fhindex._poisson.arm import PoissonArm
    from fhindex._policies.agent import Agent
    from fhindex._policies.assessment import Assessment, assess
    from fhindex._policies.blocks import BlockPolicy
    from fhindex._policies.bound import upper_bound
    from fhindex._policies.exact import evaluate, optimal_value
    from fhindex._policies.index_policy import GittinsPolicy, IndexPolicy
    from fhindex._policies.simulation import Simulation, simulate
    from fhindex._solvers.indices import gittins_index, index
    from fhindex._solvers.loading import load
    from fhindex._solvers.tables import calibrate, solve_finite, solve_relevant
    from fhindex._student.arm import StudentArm
    from fhindex._table.table import Table

__version__ = "0.2.0"

__all__ = [
    "Agent",
    "Arm",
    "Assessment",
    "BernoulliArm",
    "BlockPolicy",
    "CategoricalArm",
    "GaussianArm",
    "GittinsPolicy",
    "IndexPolicy",
    "MarkovArm",
    "PoissonArm",
    "Simulation",
    "StudentArm",
    "Table",
    "assess",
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
    "upper_bound",
]

# Each name is imported when it is first used, so that a short job starts quickly.
_HOMES = {
    "Arm": "_arm.base",
    "BernoulliArm": "_bernoulli.arm",
    "CategoricalArm": "_categorical.arm",
    "MarkovArm": "_chain.arm",
    "read_chain": "_files.chains.reader",
    "GaussianArm": "_gaussian.arm",
    "Agent": "_policies.agent",
    "Assessment": "_policies.assessment",
    "assess": "_policies.assessment",
    "BlockPolicy": "_policies.blocks",
    "evaluate": "_policies.exact",
    "optimal_value": "_policies.exact",
    "GittinsPolicy": "_policies.index_policy",
    "IndexPolicy": "_policies.index_policy",
    "Simulation": "_policies.simulation",
    "simulate": "_policies.simulation",
    "gittins_index": "_solvers.indices",
    "index": "_solvers.indices",
    "load": "_solvers.loading",
    "calibrate": "_solvers.tables",
    "solve_finite": "_solvers.tables",
    "solve_relevant": "_solvers.tables",
    "PoissonArm": "_poisson.arm",
    "StudentArm": "_student.arm",
    "upper_bound": "_policies.bound",
    "Table": "_table.table",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'fhindex' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"fhindex.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
