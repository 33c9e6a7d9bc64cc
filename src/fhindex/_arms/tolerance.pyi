from collections.abc import Sequence

from fhindex._checks import PolicyTol
from fhindex._table.indexer import Indexer

class Tolerance:
    tol: PolicyTol
    fixed: float
    indexer_error: float
    def __init__(self, tol: PolicyTol = 0.0, horizon: float = 0) -> None: ...
    def applies(self, remaining: float) -> bool: ...
    def slacks(self, indexer: Indexer, states: Sequence[Sequence[float]], remaining: int) -> list[float]: ...
