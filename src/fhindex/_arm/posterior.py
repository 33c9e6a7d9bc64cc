"""The posterior distribution of an arm's true mean, and the chance that it is the highest of several."""

import importlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fhindex._checks import Floats
from fhindex._runtime.scipy_loading import load_scipy

# In scipy.special: the distribution function, its inverse, and the ends of the support.
_FAMILIES = {
    "beta": ("betainc", "betaincinv", 0, 1),
    "gamma": ("gammainc", "gammaincinv", 0, np.inf),
    "normal": ("ndtr", "ndtri", -np.inf, np.inf),
    "student": ("stdtr", "stdtrit", -np.inf, np.inf),
}
_REACH = 6.5  # normal scores, either side


def _special(name: str) -> Any:
    load_scipy()
    return getattr(importlib.import_module("scipy.special"), name)


class Posterior(NamedTuple):
    """That of `shift` plus `scale` times a variable of the family with those shapes."""

    family: str
    shapes: tuple[float, ...]
    shift: float
    scale: float

    def below(self, levels: Floats) -> Floats:
        """The chance of being at most each level."""
        name, _, least, most = _FAMILIES[self.family]
        return np.asarray(
            _special(name)(*self.shapes, np.clip((levels - self.shift) / self.scale, least, most))
        )

    def quantiles(self, chances: Floats | Sequence[float]) -> Floats:
        return np.asarray(
            self.shift + self.scale * _special(_FAMILIES[self.family][1])(*self.shapes, chances)
        )


def _trapezoids(below: Floats) -> Floats:
    """For each row, the integral of the product of the other rows against it."""
    ones = np.ones_like(below[:1])
    before = np.cumprod(np.concatenate([ones, below[:-1]]), axis=0)
    others = before * np.cumprod(np.concatenate([ones, below[:0:-1]]), axis=0)[::-1]
    return np.asarray((np.diff(below) * (others[:, 1:] + others[:, :-1])).sum(axis=1) / 2)


def chances_of_best(posteriors: Sequence[Posterior], nodes: int = 200) -> Floats:
    """By Richardson's extrapolation of trapezoids, between that many quantiles of every posterior."""
    chances = _special("ndtr")(np.linspace(-_REACH, _REACH, nodes))
    ends = np.unique([posterior.quantiles(chances) for posterior in set(posteriors)])
    ends = ends[np.isfinite(ends)]
    levels = np.interp(np.arange(2 * len(ends) - 1) / 2, np.arange(len(ends)), ends)
    levels = np.pad(
        levels, 2, constant_values=(-np.inf, np.inf)
    )  # rounding may put a tiny prior's mass at an end
    with np.errstate(under="ignore"):
        below = np.array([posterior.below(levels) for posterior in posteriors])
        found = np.maximum(4 * _trapezoids(below) - _trapezoids(below[:, ::2]), 0)
        return np.asarray(found / found.sum())
