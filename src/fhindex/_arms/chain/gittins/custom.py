"""Gittins indices of a user's arm, which may have no end of states and no known bound on its rewards."""

import math
from contextlib import suppress

import numpy as np

from fhindex._arms.chain.explorer import Explorer, TooManyStates
from fhindex._arms.chain.gittins import finite
from fhindex._arms.chain.search import search
from fhindex._arms.index_request import DEFAULT_ERROR, IndexRequest
from fhindex._checks import Floats, Ints
from fhindex._messages import warn
from fhindex._sweep.budget import EXACT
from fhindex._sweep.scale import Scale

SCOUTED_STATES = 20_000
"""How far a user's arm without `reward_bounds` is explored before the range of its rewards is trusted."""


def _scout(explorer: Explorer, tol: float | None, discount: float) -> int:
    """Look far ahead for rewards beyond the range near the start; return the plays that those need.

    Rewards that the discount makes negligible are left out, since a wider range would cost digits.
    """
    with suppress(TooManyStates):
        # Stop short of where rewards that grow almost as fast as the discount shrinks them would overflow.
        explorer.extend(math.ceil(math.log(1e-280) / math.log(discount)), enough=SCOUTED_STATES)
    rewards = explorer.rewards_within(len(explorer.reach))
    highest = np.maximum.accumulate(rewards)[np.array(explorer.reach) - 1]
    with np.errstate(all="ignore"):
        gains = (highest - rewards[: explorer.reach[0]].min()) * discount ** np.arange(len(highest))
        later = np.cumsum(gains[::-1])[::-1] + gains[-1] * discount / (1 - discount)
    return 1 + int(np.count_nonzero(later > (tol or DEFAULT_ERROR) / 10))


def _search_depth(
    explorer: Explorer, bounds: Floats, depth: int, tol: float | None, request: IndexRequest
) -> int:
    """Explore from `depth` plays on, until that is enough for the range of the rewards within it."""

    def scale() -> Scale:
        return Scale.of(np.concatenate([explorer.rewards_within(depth), bounds]))

    while not explorer.closes_within(depth):
        # While all rewards seen are equal, their range says nothing: look as far as for a range of 1.
        wanted, _ = request.for_limit(scale() if scale().span else Scale(0, 1, 1), tol)
        if wanted <= depth:
            break
        depth = wanted
        try:
            explorer.extend(depth)
        except TooManyStates:
            depth = len(explorer.reach)
            request.settle_for(depth, scale(), tol)
            break
    return depth


def gittins_indices(
    explorer: Explorer, rows: Ints, bounds: Floats, tol: float | None, request: IndexRequest
) -> Floats:
    """The indices of some states in the explorer's first level. `bounds` is the arm's claim, or is empty."""
    if not rows.size:
        return np.empty(rows.shape)
    depth = _search_depth(explorer, bounds, 1, tol, request) if bounds.size else 1
    seen = explorer.rewards_within(depth)
    rounding = EXACT * np.abs(seen).max()
    trusted = bounds.size and bounds.min() - rounding <= seen.min() and seen.max() <= bounds.max() + rounding
    if not trusted and not explorer.closes_within(depth):
        if bounds.size:
            warn(f"reward_bounds is ignored: the arm has rewards from {seen.min():g} to {seen.max():g}")
        depth = max(depth, min(_scout(explorer, tol, request.discount), len(explorer.reach)))
        depth = _search_depth(explorer, bounds, depth, tol, request)
    chain = explorer.chain(depth)
    if explorer.closes_within(depth):
        return finite.gittins_indices(chain, rows, tol or 0, request)
    _, request = request.for_limit(Scale.of(chain.R), tol)
    return search(chain, np.full(rows.shape, depth, np.int64), rows, request)
