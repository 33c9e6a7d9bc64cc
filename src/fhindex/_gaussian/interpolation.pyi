from collections.abc import Callable

from fhindex._gaussian.prior import Prior
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

NODES: int

class InterpolatingIndexer(Indexer):
    def __init__(
        self,
        prior: Prior,
        enough: int,
        endless: bool,
        tile_around: Callable[[float, int, Monitor | None], tuple[object, ...]],
    ) -> None: ...
