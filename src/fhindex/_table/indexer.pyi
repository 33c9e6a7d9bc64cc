from collections.abc import Callable

from fhindex._checks import Floats, Ints

class Indexer:
    size: int

class TableIndexer(Indexer):
    def __init__(self, values: Floats, offsets: Ints, size: int) -> None: ...

class FunctionIndexer(Indexer):
    def __init__(self, function: Callable[[list[float], int], float], size: int) -> None: ...
