from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

SLOT_BYTES: int

class SparseElimination:
    left: int
    def __init__(
        self, indptr: Ints, indices: Ints, data: Floats, reward: Floats, discount: float
    ) -> None: ...
    def run(self, most_updates: float, most_slots: int, dense_share: float, monitor: Monitor) -> Floats: ...
    def remainder(self) -> tuple[Ints, Floats, Floats, tuple[Floats, Ints, Ints]]: ...
