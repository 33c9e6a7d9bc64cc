from collections.abc import Callable

from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

def bounding_boundary(
    model: dict[str, float], question: dict[str, float], monitor: Monitor | None
) -> Ints: ...
def pass_seconds(binary: bool, rate: float, left: float) -> float: ...

class BoundaryCache:
    passes: int
    size: int
    def __init__(self, most_bytes: int) -> None: ...

class BisectionIndexer(Indexer):
    def __init__(
        self,
        cache: BoundaryCache,
        model: dict[str, float],
        enough: int,
        endless: bool,
        exact_index: Callable[[float, float, int], float],
        *,
        dropped: float = 0,
        shift: float = 0,
        scale: float = 1,
        counted: int = 0,
    ) -> None: ...
    def seconds_within(self, state: Floats, remaining: int, tol: float) -> float: ...
    def within(self, state: Floats, remaining: int, tol: float) -> float: ...
