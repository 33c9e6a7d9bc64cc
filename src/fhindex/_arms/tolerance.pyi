from collections.abc import Sequence
from typing import TypeVar

from fhindex._checks import Floats, PolicyTol
from fhindex._table.indexer import Indexer

Scores = TypeVar("Scores", float, Floats)

TIE: float

def tied_with(best: Scores) -> Scores: ...

class Tolerance:
    tol: PolicyTol
    fixed: float
    indexer_error: float
    def __init__(self, tol: PolicyTol = 0.0, horizon: float = 0) -> None: ...
    def applies(self, remaining: float) -> bool: ...
    def slacks(self, indexer: Indexer, states: Sequence[Sequence[float]], remaining: int) -> list[float]: ...
