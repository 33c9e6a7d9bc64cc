from collections.abc import Callable, Sequence

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._table.indexer import Indexer

class OutOfReach(LookupError): ...

class Chooser:
    def __init__(self, indexers: list[Indexer], tol: float, tie: float) -> None: ...

class StateChooser(Chooser):
    def __init__(
        self, indexers: list[Indexer], tol: float, tie: float, bit_generator: np.random.BitGenerator
    ) -> None: ...
    def uniform(self) -> float: ...
    def choose(
        self,
        states: Sequence[object],
        remaining: object,
        plays: int,
        charge: float | None,
        convert: Callable[[int, object, int], Sequence[float]] | None,
        new_run: bool,
    ) -> list[int] | None: ...
    def choose_rows(self, runs: Floats, remaining: Ints, charge: float | None, chosen: Ints) -> int: ...
    def memory(self) -> object: ...
    def recall(self, memory: object) -> None: ...
