"""The accuracy and the cost of a Gaussian arm's recursion."""

import math
from typing import Self

import numpy as np

from fhindex._arms.normal.gaussian.kernels import first_bonus, walk_bonuses
from fhindex._arms.normal.recursion import Recursion
from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

DEFAULT_ERROR = 1e-6
LEAST_ERROR = 1e-9
MOST_ERROR = 1e-3
"""All in units of the noise. Coarser grids than the last one needs are unstable."""

_MERGING_ERROR = 0.005  # times the square of the single steps


def error_aimed_at(tol: float, noise_sd: float) -> float:
    """The error for a `tol`, both in units of reward."""
    error = min(tol or DEFAULT_ERROR * noise_sd, MOST_ERROR * noise_sd)
    if error / noise_sd < LEAST_ERROR * 0.999:
        raise ValueError(f"tol must be at least {LEAST_ERROR} times noise_sd for a Gaussian arm, not {tol}")
    return error


class GaussianRecursion(Recursion):
    """`fineness` is the grid points to a step."""

    tile_nodes = 14
    tile_doublings = 8, 5
    listed_plays = 14

    @classmethod
    def within(cls, error: float, discount: float) -> Self:
        """The rule is of order above 8."""
        single_steps = math.ceil(math.sqrt(4 * _MERGING_ERROR / error)) + 8
        return cls(discount, error, 5 * (DEFAULT_ERROR / error) ** (1 / 8), single_steps)

    @classmethod
    def for_tiles(cls, discount: float) -> Self:
        return cls(discount, DEFAULT_ERROR, 4.0, 128)

    def sweep(self, samples: float, deadline: int, monitor: Monitor) -> Floats:
        return walk_bonuses(samples, deadline, self.discount, self.fineness, monitor)

    def first(self, samples: float, times: Floats, weights: Floats, monitor: Monitor) -> float:
        return first_bonus(samples, times, weights, self.fineness, monitor)

    def sweep_seconds(self, plays: Floats) -> Floats:
        return 1e-8 * self.fineness**2 * plays * np.sqrt(plays)

    def spread(self, samples: float) -> float:
        return 1 / math.sqrt(samples)
