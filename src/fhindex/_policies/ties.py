"""When two scores count as equal."""

from typing import Any

import numpy as np

TIE = 1e-13
"""Scores that differ by less than this share of their size are tied."""


def tied_with(best: Any) -> Any:
    """The least score that ties with `best`."""
    return best - TIE * np.abs(best)
