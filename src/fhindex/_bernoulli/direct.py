"""Bernoulli indices for a policy, from the stopping boundaries that the whole process shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fhindex._arm.direct import INDEXER_SHARE, IndexTerms
from fhindex._bernoulli.kernels import BernoulliIndexer, BoundaryCache, lattice_bonuses
from fhindex._boundaries.indices import DirectBisection
from fhindex._runtime.machine import cache_bytes
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget

_CACHES: dict[int, BoundaryCache] = {}


def shared_cache() -> BoundaryCache:
    """The one for the size that is allowed now. Racing threads get the same."""
    size = cache_bytes()
    for old in _CACHES.copy().keys() - {size}:
        _CACHES.pop(old, None)
    return _CACHES.get(size) or _CACHES.setdefault(size, BoundaryCache(size))


@dataclass(frozen=True)
class DirectBernoulli(DirectBisection):
    """A play pays `shift`, and a success `scale` more. A state has its successes at the place `counted`."""

    prior: tuple[float, ...]
    terms: IndexTerms
    shift: float = 0.0
    scale: float = 1.0
    counted: int = 0

    @property
    def _error(self) -> float:
        """What each of the two shortcuts may cost: dropping rows, and stopping short of a far deadline."""
        return max(min(self.terms.tol / self.scale, 1) * INDEXER_SHARE / 2, Budget().shared)

    @property
    def _enough(self) -> int:
        return Budget(converged=self._error).stages(2**60, self.terms.discount)

    def _exact_index(self, successes: float, failures: float, remaining: int) -> float:
        a = self.prior[0] + successes
        b = self.prior[1] + failures
        plays = np.array([remaining], np.int64)
        bonus = lattice_bonuses(
            np.array([a]), np.array([b]), plays, self.terms.discount, Budget().shared, Monitor()
        )
        return min(a / (a + b) + bonus.item(), 1.0)

    def indexer(self) -> BernoulliIndexer:
        terms = self.terms
        others = self._enough, terms.endless, self._exact_index, self.shift, self.scale, self.counted
        return BernoulliIndexer(shared_cache(), self.prior, terms.discount, self._error, *others)

    def run_seconds(self, horizon: int, state: Sequence[float]) -> float:
        return self._run_seconds(state, horizon, self._enough, lambda plays: 1e-10 * math.sqrt(plays) ** 3)
