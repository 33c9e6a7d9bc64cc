from collections.abc import Callable

from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

class Indexer:
    size: int
    lazy: bool
    def watch(self, monitor: Monitor) -> None: ...
    def look_up(self, remaining: object, state: object) -> float | None: ...

class TableIndexer(Indexer):
    def __init__(self, values: Floats, offsets: Ints, size: int) -> None: ...

class FunctionIndexer(Indexer):
    def __init__(self, function: Callable[[list[float], int], float], size: int) -> None: ...

class GivenIndexer(Indexer): ...
