"""The fewest patients with which a design has some power, by a search among simulations."""

import math
from collections.abc import Callable
from statistics import NormalDist

from fhindex._trials.assessment import Assessment

_ROUGH_RUNS = 400
_CLOSE = 1.02  # sizes within this ratio are not told apart


def _score(power: float) -> float:
    """It is roughly linear in the root of the size."""
    return NormalDist().inv_cdf(min(max(power, 1e-3), 1 - 1e-3))


def sample_size(
    assess: Callable[[int, int], Assessment], power: float, runs: int, first: int, most: int
) -> tuple[int, Assessment] | None:
    """A size whose estimated power is enough, and is either within its error of that or near one that is not.

    `assess` takes a size and the runs. None, if `most` patients are too few.
    """
    size = min(first, most)
    while size < most and assess(size, min(runs, _ROUGH_RUNS)).power < power - 0.05:
        size = min(2 * size, most)
    short = 0, 0.05  # a size that falls short, and its power
    enough: tuple[int, Assessment] | None = None
    while True:
        found = assess(size, runs)
        if found.power >= power:
            enough = size, found
        elif size == most:
            return None
        else:
            short = size, found.power
        if enough and (
            enough[0] <= max(short[0] + 1, _CLOSE * short[0])
            or enough[1].power - power <= enough[1].power_stderr / 2
        ):
            return enough
        other = (enough[0], enough[1].power) if enough else (0, 0.05)
        rise = _score(other[1]) - _score(short[1])
        share = (_score(power + found.power_stderr / 4) - _score(short[1])) / rise if rise else -1.0
        share = min(max(share, 0.1), 0.9) if enough else min(max(share, -0.5), -0.02)
        root = math.sqrt(short[0]) + share * (math.sqrt(other[0]) - math.sqrt(short[0]))
        size = min(max(round(root * root), short[0] + 1), enough[0] - 1 if enough else most)
