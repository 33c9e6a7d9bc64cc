"""The accuracy and the cost of a Student arm's recursion. Its samples are its observations less 2."""

import math
from dataclasses import replace
from typing import Self

import numpy as np

from fhindex._arms.normal.recursion import Recursion
from fhindex._arms.normal.student.kernels import walk_back
from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

DEFAULT_ERROR = 1e-4
LEAST_ERROR = 1e-6
"""Both in units of the standard deviation."""

_LIGHT_TAILS = 7.999  # samples: the edge of a tile, less its rounding


class StudentRecursion(Recursion):
    """`fineness` divides the spacing of the grid, whose kinks hold the rule to an order of 2.5."""

    tile_nodes = 8
    tile_doublings = 3, 3
    listed_plays = 32
    steep = True
    least_smooth = 1.0

    @classmethod
    def within(cls, tol: float, sd: float, discount: float) -> Self:
        """For a `tol` in units of reward, where the standard deviation is `sd`."""
        error = min(tol / sd if tol else math.inf, DEFAULT_ERROR)
        if error < LEAST_ERROR * 0.999:
            raise ValueError(
                f"tol must be at least {LEAST_ERROR} times the standard deviation for a Student arm, so "
                f"{LEAST_ERROR * sd:g} here, not {tol}"
            )
        gain = DEFAULT_ERROR / error
        return cls(discount, error, gain**0.42, math.ceil(24 * math.sqrt(gain)))

    def sweep(self, samples: float, deadline: int, monitor: Monitor) -> Floats:
        times = np.arange(float(deadline))
        return walk_back(samples + 2, times, np.ones(deadline), self.discount, self.fineness, monitor)

    def first(self, samples: float, times: Floats, weights: Floats, monitor: Monitor) -> float:
        return float(walk_back(samples + 2, times, weights, 1.0, self.fineness, monitor)[0])

    def merged(self, samples: float, remaining: int, monitor: Monitor) -> float:
        """Light tails need only half the points and steps."""
        halved = replace(self, fineness=self.fineness / 2, single_steps=self.single_steps // 2)
        return Recursion.merged(halved if samples >= _LIGHT_TAILS else self, samples, remaining, monitor)

    def sweep_seconds(self, plays: Floats) -> Floats:
        return np.asarray(1e-4 * self.fineness**1.5 * plays)

    def spread(self, samples: float) -> float:
        return 1 / math.sqrt(samples) + 1 / samples
