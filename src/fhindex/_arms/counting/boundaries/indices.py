"""Single indices within a tolerance, from merged plays wherever those are cheaper than a family's own way."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fhindex._arms.counting.boundaries.direct import DirectBisection
from fhindex._arms.index_request import IndexRequest
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

_QUICK = 5e-3  # seconds for an index that merged plays could not beat


def _within(direct: DirectBisection, monitor: Monitor, first: Ints, second: Ints, remaining: Ints) -> Floats:
    indexer = direct.indexer()
    indexer.watch(monitor)
    tol = direct.terms.tolerance.fixed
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
    tol = direct.terms.tolerance.fixed
    if not tol or seconds.max(initial=0) <= _QUICK:
        return plain(seen, remaining, seconds, request)
    indexer = direct.indexer()
    merging = np.full(seconds.shape, np.inf)
    for place in map(tuple, np.argwhere(seconds > _QUICK)):
        state = np.array([part[place] for part in seen], float)
        merging[place] = indexer.seconds_within(state, remaining[place], tol)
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
