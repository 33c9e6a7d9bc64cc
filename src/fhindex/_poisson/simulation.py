"""A Poisson arm's part in a simulation, and in a policy that has no table."""

from __future__ import annotations  # naming numpy.random would load it

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._arm.direct import INDEXER_SHARE, IndexTerms
from fhindex._arm.index_request import DEFAULT_ERROR
from fhindex._arm.simulation import RunSetting, SimulatedArm
from fhindex._arm.track import Track
from fhindex._boundaries.indices import DirectBisection
from fhindex._boundaries.kernels import bounding_boundary
from fhindex._checks import Floats, Ints, real
from fhindex._poisson.kernels import (
    PoissonIndexer,
    PoissonTrack,
    pass_seconds,
    poisson_index,
    stopping_boundary,
)
from fhindex._runtime.machine import cache_bytes
from fhindex._runtime.monitor import Monitor, Stopped
from fhindex._sweep.budget import Budget

MOST_MEAN = 1e9
"""Beyond this, a run's events would soon pass what a double counts exactly."""

_ENTRY_BYTES = 400


class _Boundaries:
    """Those that the whole process shares. It takes no lock, and begins afresh when it is full."""

    def __init__(self) -> None:
        self.found: dict[tuple[object, ...], Ints] = {}
        self._bytes = 0

    def keep(self, key: tuple[object, ...], boundary: Ints) -> None:
        if self._bytes > cache_bytes():
            self.found = {}
            self._bytes = 0
        self.found[key] = boundary
        self._bytes += boundary.nbytes + _ENTRY_BYTES


_BOUNDARIES = _Boundaries()


@dataclass(frozen=True)
class DirectPoisson(DirectBisection):
    prior: tuple[float, float]
    terms: IndexTerms

    @property
    def _enough(self) -> int:
        """Play d + 1 adds at most discount**d times the mean."""
        return Budget(converged=DEFAULT_ERROR / 4).stages(2**60, self.terms.discount)

    def _boundary(self, model: dict[str, float], question: dict[str, Any], monitor: Monitor | None) -> Ints:
        key = self, *question.values()
        found = _BOUNDARIES.found.get(key)
        if found is None:
            found = (bounding_boundary if question["fineness"] else self._every_play)(
                model, question, monitor
            )
            _BOUNDARIES.keep(key, found)
        return found

    def _every_play(self, model: dict[str, float], question: dict[str, Any], monitor: Monitor | None) -> Ints:
        charge, span = question["charge"], question["span"]
        error = max(self.terms.tol * INDEXER_SHARE / 2, DEFAULT_ERROR / 10 * charge)
        own = Monitor(monitor.stop if monitor else None)
        rate = model["b"] + (question["deadline"] - span)
        found = stopping_boundary(model["a"], rate, span, charge, model["discount"], error, own)
        if own.stopped:
            raise Stopped
        return found

    def _exact_index(self, events: float, pulls: float, remaining: int) -> float:
        shape = self.prior[0] + events
        rate = self.prior[1] + pulls
        return poisson_index(
            shape, rate, remaining, self.terms.discount, DEFAULT_ERROR / 2 * shape / rate, Monitor()
        )

    def indexer(self) -> PoissonIndexer:
        terms = self.terms
        return PoissonIndexer(
            self.prior, terms.discount, self._boundary, self._enough, terms.endless, self._exact_index
        )

    def run_seconds(self, horizon: int, state: Sequence[float]) -> float:
        mean = (self.prior[0] + state[0]) / (self.prior[1] + state[1])
        return self._run_seconds(state, horizon, self._enough, functools.partial(pass_seconds, mean))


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
