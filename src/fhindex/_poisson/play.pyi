from collections.abc import Callable

from fhindex._arm.track import Track
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

class PoissonIndexer(Indexer):
    def __init__(
        self,
        prior: tuple[float, float],
        enough: int,
        endless: bool,
        boundary: Callable[[float, int, int, Monitor | None], Ints],
        exact_index: Callable[[float, float, int], float],
    ) -> None: ...

class PoissonTrack(Track):
    def __init__(self, prior: tuple[float, float], first: list[float], truths: Floats) -> None: ...
