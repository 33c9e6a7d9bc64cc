"""Whether a log could have come from a design: each block's plays are set against its shares."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._policies.bandit import Bandit
from fhindex._policies.blocks import BlockPolicy, block_rule_of, rough_shares
from fhindex._simulation.simulate import Conditions

_FALSE_ALARM = 1e-5  # for each of the sums that are tested
_ROUGH_ERROR = 0.01  # of shares that are not exact
_LEAST_SHARE = 1e-3  # in a logarithm


def _blocks(
    design: BlockPolicy[Any], bandit: Bandit, played: Ints, outcomes: Floats, horizon: int, given: Conditions
) -> Iterator[tuple[int, Floats, bool]]:
    """Each block's first play, its shares from what was known then, and whether they are exact."""
    states = list(bandit.starts)
    pending = np.zeros(len(states), np.int64)
    known = 0
    for first in range(0, len(played), design.size):
        before, known = known, max(first - given.delay, 0)
        for row in range(before, known):
            if not np.isnan(outcomes[row]):
                arm = played[row]
                states[arm] = bandit.arms[arm]._after(states[arm], outcomes[row].item())
                pending[arm] -= 1
        yield first, *rough_shares(design, states, horizon - first, pending, given.count_pending)
        pending += np.bincount(played[first : first + design.size], minlength=len(states))


def mismatch(
    design: BlockPolicy[Any], bandit: Bandit, played: Ints, outcomes: Floats, horizon: int, given: Conditions
) -> str | None:
    """A play that was impossible, or sums that are too unlikely by Freedman's inequality.

    The sums are of each arm's plays, and of the logarithms of the played arms' shares.
    """
    rule = block_rule_of(design)
    arms = len(bandit.arms)
    free = rule.kind == "index" and rule.tol.applies(horizon)  # to choose among indices that are close
    gaps, variances, ranges = np.zeros((3, arms + 1))
    for first, shares, exact in _blocks(design, bandit, played, outcomes, horizon, given):
        block = played[first : first + design.size]
        if exact and not free and not shares[block].all():
            row = first + int(np.argmin(shares[block]))
            return f"it gives arm {bandit.name(int(played[row]))} no chance at play {row + 1}"
        scores = np.vstack([np.eye(arms), np.log(np.maximum(shares, _LEAST_SHARE))])
        if free and design.size == 1:  # only the control's share is then known
            scores *= np.arange(arms + 1)[:, None] == rule.control
        scores -= (scores @ shares)[:, None]
        spans = np.abs(scores).max(axis=1)
        gaps += scores[:, block].sum(axis=1)
        variances += (
            len(block) * scores**2 @ shares + (free or not exact) * (len(block) * _ROUGH_ERROR * spans) ** 2
        )
        ranges = np.maximum(ranges, spans)
    if (gaps**2 > -2 * np.log(_FALSE_ALARM / 2) * (variances + ranges * np.abs(gaps) / 3) + 1e-9).any():
        return "its plays are far from the design's shares"
    return None
