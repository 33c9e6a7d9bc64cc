"""A Poisson arm's part in a simulation, and in a policy that has no table."""

from __future__ import annotations  # naming numpy.random would load it

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fhindex._arms.counting.boundaries.direct import DirectBisection, shared_cache
from fhindex._arms.counting.boundaries.kernels import BisectionIndexer, pass_seconds
from fhindex._arms.counting.poisson.kernels import PoissonTrack, poisson_index
from fhindex._arms.direct import IndexTerms
from fhindex._arms.index_request import DEFAULT_ERROR
from fhindex._arms.simulation import RunSetting, SimulatedArm
from fhindex._arms.track import Track
from fhindex._checks import Floats, real
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget

MOST_MEAN = 1e9
"""Beyond this, a run's events would soon pass what a double counts exactly."""


@dataclass(frozen=True)
class DirectPoisson(DirectBisection):
    prior: tuple[float, float]
    terms: IndexTerms

    @property
    def enough(self) -> int:
        """Play d + 1 adds at most discount**d times the mean."""
        return Budget(converged=DEFAULT_ERROR / 4).stages(2**60, self.terms.discount)

    def _exact_index(self, events: float, pulls: float, remaining: int) -> float:
        shape = self.prior[0] + events
        rate = self.prior[1] + pulls
        return poisson_index(
            shape, rate, remaining, self.terms.discount, DEFAULT_ERROR / 2 * shape / rate, Monitor()
        )

    def indexer(self) -> BisectionIndexer:
        model = {"a": self.prior[0], "b": self.prior[1], "discount": self.terms.discount, "binary": False}
        return BisectionIndexer(shared_cache(), model, self.enough, self.terms.endless, self._exact_index)

    def pass_seconds(self, state: Sequence[float], plays: int) -> float:
        return pass_seconds(False, (self.prior[0] + state[0]) / (self.prior[1] + state[1]), plays)


class SimulatedPoisson(SimulatedArm):
    def __init__(self, prior: tuple[float, float], start: tuple[int, int], setting: RunSetting) -> None:
        self.prior = prior
        self.first = [float(count) for count in start]
        self.rate = None if setting.rate is None else real(f"rates[{setting.name}]", setting.rate)
        if not 0 <= (self.rate or 0) <= MOST_MEAN:
            raise ValueError(f"rates[{setting.name}] must be a mean from 0 to {MOST_MEAN:g}, not {self.rate}")
        self.drifts = -(self.rate or 0.0), MOST_MEAN

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        if self.rate is None:
            truths = random.standard_gamma(self.prior[0] + self.first[0], runs) / (
                self.prior[1] + self.first[1]
            )
        else:
            truths = np.full(runs, self.rate)
        return PoissonTrack(self.prior, self.first, truths), truths
