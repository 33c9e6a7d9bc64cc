"""When two scores count as equal."""

import numpy as np

from fhindex._checks import Floats

TIE = 1e-13
"""Scores that differ by less than this share of their size are tied."""


def tied_with(best: Floats) -> Floats:
    """The least score that ties with `best`."""
    return best - TIE * np.abs(best)
