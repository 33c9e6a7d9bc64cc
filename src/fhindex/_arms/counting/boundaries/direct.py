"""What Bernoulli and Poisson arms offer a policy: bounds from boundaries that the whole process shares."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from fhindex._arms.counting.boundaries.kernels import BisectionIndexer, BoundaryCache
from fhindex._arms.direct import DirectIndices, IndexTerms
from fhindex._arms.index_request import check_plays_left
from fhindex._runtime.machine import cache_bytes, require_memory

_PASSES_A_RUN = 100
_CACHES: dict[int, BoundaryCache] = {}


def shared_cache() -> BoundaryCache:
    """The one for the size that is allowed now. Racing threads get the same."""
    size = cache_bytes()
    for old in _CACHES.copy().keys() - {size}:
        _CACHES.pop(old, None)
    return _CACHES.get(size) or _CACHES.setdefault(size, BoundaryCache(size))


class DirectBisection(DirectIndices):
    terms: IndexTerms

    @property
    @abstractmethod
    def enough(self) -> int:
        """The plays beyond which play is too discounted to matter."""

    @abstractmethod
    def indexer(self) -> BisectionIndexer: ...

    @abstractmethod
    def pass_seconds(self, state: Sequence[float], plays: int) -> float:
        """Roughly one core's time for a pass over every play, which only exact decisions may need."""

    def run_seconds(self, horizon: int, state: Sequence[float]) -> float:
        longest = 2 * self.enough if self.terms.endless else min(horizon, 2 * self.enough)
        seconds = _PASSES_A_RUN * self.pass_seconds(state, longest)
        if not self.terms.tol:
            check_plays_left(longest)
            require_memory(24 * longest, f"a stopping boundary for {longest:,} plays")
        elif seconds > 1:
            indexer = self.indexer()
            (slack,) = self.terms.tolerance.slacks(indexer, [state], longest)
            merging = indexer.seconds_within(np.array(state, float), longest, slack)
            seconds = min(seconds, _PASSES_A_RUN * merging)
        return seconds
