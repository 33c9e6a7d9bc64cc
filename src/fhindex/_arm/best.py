"""Each arm's posterior chance of having the highest true mean."""

from collections.abc import Sequence

import numpy as np

from fhindex._arm.posterior import Levels, Posterior, special
from fhindex._checks import Floats

_REACH = 6.5  # normal scores, either side
_NODES = 200
_MARGIN = 1e-13  # relative, in the logarithm of a gap


def _nodes(posterior: Posterior, chances: Floats) -> Floats:
    """Its quantiles, as rows for the fields of `Levels`.

    The outermost are moved out a little, so that they enclose a posterior that is too narrow to resolve.
    """
    anchor, sign, log_gap = posterior.levels(chances)
    for end, outwards in ((0, -1), (-1, 1)):
        log_gap[end] += outwards * sign[end] * _MARGIN * max(1, abs(log_gap[end]))
    return np.array([anchor, sign, log_gap])


def _in_order(nodes: Floats) -> Floats:
    levels = Levels(*nodes)
    values = levels.less(0)
    return nodes[:, np.lexsort((levels.sign * levels.log_gap, levels.sign, levels.less(values), values))]


def _with_midpoints(nodes: Floats) -> Levels:
    """Between two levels on one side of one anchor, that is the geometric mean of their gaps."""
    left, right = Levels(*nodes[:, :-1]), Levels(*nodes[:, 1:])
    alike = (left.anchor == right.anchor) & (left.sign == right.sign)
    geometric = left.anchor, left.sign, left.log_gap / 2 + right.log_gap / 2
    gaps = left.less(left.anchor) / 2 + right.less(left.anchor) / 2
    arithmetic = left.anchor, np.sign(gaps), np.log(np.abs(gaps))
    merged = np.empty((3, 2 * nodes.shape[1] - 1))
    merged[:, ::2] = nodes
    merged[:, 1::2] = np.where(alike, geometric, arithmetic)
    return Levels(*merged)


def _trapezoids(below: Floats) -> Floats:
    """For each row, the integral of the product of the other rows against it."""
    ones = np.ones_like(below[:1])
    before = np.cumprod(np.concatenate([ones, below[:-1]]), axis=0)
    others = before * np.cumprod(np.concatenate([ones, below[:0:-1]]), axis=0)[::-1]
    return np.asarray((np.diff(below) * (others[:, 1:] + others[:, :-1])).sum(axis=1) / 2)


def chances_of_best(posteriors: Sequence[Posterior]) -> Floats:
    """By Richardson's extrapolation of trapezoids, between many quantiles of every posterior."""
    chances = special("ndtr")(np.linspace(-_REACH, _REACH, _NODES))
    distinct = dict.fromkeys(posteriors)
    with np.errstate(all="ignore"):
        levels = _with_midpoints(_in_order(np.hstack([_nodes(each, chances) for each in distinct])))
        below = np.array([posterior.below(levels) for posterior in posteriors])
        found = np.maximum(4 * _trapezoids(below) - _trapezoids(below[:, ::2]), 0)
    if not found.sum() > 0:
        raise ValueError("the posteriors reach beyond what a float holds; give the rewards in larger units")
    return np.asarray(found / found.sum())
