from collections.abc import Callable, Sequence
from typing import Any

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
        states: Sequence[Any],
        remaining: object,
        plays: int,
        charge: float | None,
        convert: Callable[[int, Any, int], Sequence[float]] | None,
        new_run: bool,
    ) -> list[int] | None: ...
    def choose_rows(self, runs: Floats, remaining: Ints, charge: float | None, chosen: Ints) -> int: ...
    def memory(self) -> tuple[Floats, Ints, int, float]: ...
    def recall(self, memory: tuple[Floats, Ints, int, float]) -> None: ...
