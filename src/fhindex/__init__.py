"""Exact finite-horizon and Gittins indices for bandit arms."""

from fhindex._arms.base import Arm
from fhindex._arms.counting import BernoulliArm, CategoricalArm
from fhindex._arms.gaussian import GaussianArm
from fhindex._arms.markov import MarkovArm
from fhindex._solvers.gittins import gittins_index
from fhindex._solvers.single import index
from fhindex._solvers.tables import calibrate, solve_finite, solve_relevant
from fhindex._tables.table import Table

__version__ = "0.1.0"
