"""When two scores count as equal."""

from typing import TypeVar

from fhindex._checks import Floats

Scores = TypeVar("Scores", float, Floats)

TIE = 1e-13
"""Scores that differ by less than this share of their size are tied."""


def tied_with(best: Scores) -> Scores:
    """The least score that ties with `best`."""
    return best - TIE * abs(best)
