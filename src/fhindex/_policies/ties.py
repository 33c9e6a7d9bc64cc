"""When two scores count as equal, or as close enough."""

from typing import NamedTuple

import numpy as np

from fhindex._arm.direct import EXACT_PLAYS
from fhindex._checks import Floats

TIE = 1e-13
"""Scores that differ by less than this share of their size are tied."""


class Tolerance(NamedTuple):
    """How far below the highest index the chosen arm's may be."""

    fixed: float = 0.0
    auto: float = 0.0
    """If not 0, it is this times the sd of the arm's play, over the root of the horizon."""

    horizon: float = 0.0
    """If 0, the plays left and those that the arms have had."""

    def applies(self, remaining: int) -> bool:
        """Whether it is above 0."""
        return bool(self.fixed or (self.auto and (self.horizon or remaining) > EXACT_PLAYS))


def tied_with(best: Floats) -> Floats:
    """The least score that ties with `best`."""
    return best - TIE * np.abs(best)
