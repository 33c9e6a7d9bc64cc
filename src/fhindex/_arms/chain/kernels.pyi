from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.kernels import Sweep

class Graph:
    def __init__(self, indptr: Ints, indices: Ints) -> None: ...
    def search(self, sources: Ints, moves: int) -> Ints: ...
    def states(self) -> Ints: ...
    def extract(self, data: Floats) -> tuple[Ints, Ints, Ints, Floats]: ...
    def gather(self, taken: NDArray[np.uint8], seed: int, count: int, moves: int) -> Ints: ...

class ChainTrack(Track):
    def __init__(
        self,
        moves: tuple[Ints, Ints, Floats],
        rewards: Floats,
        terminal: NDArray[np.bool_] | None,
        states: Sequence[Hashable],
        start: int,
        runs: int,
    ) -> None: ...

class SparseSweep(Sweep):
    def __init__(self, indptr: Ints, indices: Ints, data: Floats, most_moves: int, *common: Any) -> None: ...

SLOT_BYTES: int

class SparseElimination:
    left: int
    def __init__(
        self, indptr: Ints, indices: Ints, data: Floats, reward: Floats, discount: float
    ) -> None: ...
    def run(self, most_updates: float, most_slots: int, dense_share: float, monitor: Monitor) -> Floats: ...
    def remainder(self) -> tuple[Ints, Floats, Floats, tuple[Floats, Ints, Ints]]: ...
