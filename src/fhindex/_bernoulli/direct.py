"""Bernoulli indices for a policy, from the stopping boundaries that the whole process shares."""

import math
from dataclasses import dataclass

import numpy as np

from fhindex._arm.direct import INDEXER_SHARE, DirectIndices, IndexTerms
from fhindex._arm.index_request import check_plays_left
from fhindex._bernoulli.boundary import BoundaryCache
from fhindex._bernoulli.indexer import BernoulliIndexer
from fhindex._bernoulli.newton import lattice_bonuses
from fhindex._runtime.machine import cache_bytes, require_memory
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget

_PASSES_A_RUN = 100
_CACHES: dict[int, BoundaryCache] = {}


def shared_cache() -> BoundaryCache:
    """The one for the size that is allowed now. Racing threads get the same."""
    size = cache_bytes()
    for old in _CACHES.copy().keys() - {size}:
        _CACHES.pop(old, None)
    return _CACHES.get(size) or _CACHES.setdefault(size, BoundaryCache(size))


@dataclass(frozen=True)
class DirectBernoulli(DirectIndices):
    prior: tuple[float, ...]
    terms: IndexTerms

    @property
    def _error(self) -> float:
        """What each of the two shortcuts may cost: dropping rows, and stopping short of a far deadline."""
        return max(min(self.terms.tol, 1) * INDEXER_SHARE / 2, Budget().shared)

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
        return BernoulliIndexer(
            shared_cache(),
            self.prior,
            terms.discount,
            self._error,
            self._enough,
            terms.endless,
            self._exact_index,
        )

    def run_seconds(self, horizon: int) -> float:
        longest = 2 * self._enough if self.terms.endless else min(horizon, 2 * self._enough)
        check_plays_left(longest)
        require_memory(24 * longest, f"a stopping boundary for {longest:,} plays")
        return _PASSES_A_RUN * 1e-10 * math.sqrt(longest) ** 3
