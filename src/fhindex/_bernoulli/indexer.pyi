from collections.abc import Callable

from fhindex._bernoulli.boundary import BoundaryCache
from fhindex._table.indexer import Indexer

class BernoulliIndexer(Indexer):
    def __init__(
        self,
        cache: BoundaryCache,
        prior: tuple[float, ...],
        discount: float,
        dropped: float,
        enough: int,
        endless: bool,
        exact_index: Callable[[float, float, int], float],
    ) -> None: ...
