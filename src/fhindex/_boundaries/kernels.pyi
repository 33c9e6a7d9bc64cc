from collections.abc import Sequence

from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

def bounding_boundary(
    model: dict[str, float], question: dict[str, float], monitor: Monitor | None
) -> Ints: ...

class BisectionIndexer(Indexer):
    def seconds_within(self, state: Floats, remaining: int, tol: float) -> float: ...
    def noise_of(self, state: Sequence[float]) -> float: ...
    def within(self, state: Floats, remaining: int, tol: float) -> float: ...
