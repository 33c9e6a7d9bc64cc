"""Single indices within a tolerance, from merged plays wherever those are cheaper than a family's own way."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from fhindex._arm.direct import INDEXER_SHARE, DirectIndices, IndexTerms, auto_tol
from fhindex._arm.index_request import IndexRequest, check_plays_left
from fhindex._boundaries.kernels import BisectionIndexer
from fhindex._checks import Floats, Ints
from fhindex._runtime.machine import require_memory
from fhindex._runtime.monitor import Monitor

_PASSES_A_RUN = 100
_QUICK = 5e-3  # seconds for an index that merged plays could not beat


class DirectBisection(DirectIndices):
    terms: IndexTerms

    @abstractmethod
    def indexer(self) -> BisectionIndexer: ...

    def _run_seconds(
        self, state: Sequence[float], horizon: int, enough: int, pass_seconds: Callable[[float], float]
    ) -> float:
        """`run_seconds`, given the time of a pass over every play, which only exact decisions may need."""
        longest = 2 * enough if self.terms.endless else min(horizon, 2 * enough)
        seconds = _PASSES_A_RUN * pass_seconds(longest)
        if not (self.terms.tol or self.terms.auto):
            check_plays_left(longest)
            require_memory(24 * longest, f"a stopping boundary for {longest:,} plays")
        elif seconds > 1:
            indexer = self.indexer()
            tol = self.terms.tol or auto_tol(indexer.noise_of(state), longest)
            seconds = min(
                seconds, _PASSES_A_RUN * indexer.seconds_within(np.array(state, float), longest, tol)
            )
        return seconds


def _within(direct: DirectBisection, monitor: Monitor, first: Ints, second: Ints, remaining: Ints) -> Floats:
    indexer = direct.indexer()
    indexer.watch(monitor)
    tol = direct.terms.tol * (1 - INDEXER_SHARE)
    indices = np.empty(len(remaining))
    for k, state in enumerate(np.column_stack([first, second]).astype(float)):
        indices[k] = indexer.within(state, remaining[k], tol)
        monitor.done[0] = (k + 1) / len(indices)
    return indices


def cheapest_indices(
    direct: DirectBisection,
    seen: list[Ints],
    remaining: Ints,
    seconds: Floats,
    plain: Callable[[list[Ints], Ints, Floats, IndexRequest], Floats],
    request: IndexRequest,
) -> Floats:
    """Within `direct`'s tolerance. `plain` takes the arguments before it, and would need those `seconds`."""
    if not direct.terms.tol or seconds.max(initial=0) <= _QUICK:
        return plain(seen, remaining, seconds, request)
    indexer = direct.indexer()
    merging = np.full(seconds.shape, np.inf)
    for place in map(tuple, np.argwhere(seconds > _QUICK)):
        state = np.array([part[place] for part in seen], float)
        merging[place] = indexer.seconds_within(state, remaining[place], direct.terms.tol)
    merged = merging < seconds
    indices = np.empty(seconds.shape)
    share = float(merging[merged].sum() / np.minimum(merging, seconds).sum())
    request.runner.progress.begin(indices.size)
    if not merged.all():
        rest = replace(request, share=request.share * (1 - share))
        indices[~merged] = plain([part[~merged] for part in seen], remaining[~merged], seconds[~merged], rest)
    if merged.any():
        columns = (part[merged] for part in (*seen, remaining))
        some = replace(request, share=request.share * share)
        indices[merged] = some.spread(_within, direct, merging[merged], *columns, every_play=False)
    return indices
