from fhindex._bernoulli.boundary import BoundaryCache
from fhindex._boundaries.bisection import BisectionIndexer

class BernoulliIndexer(BisectionIndexer):
    def __init__(
        self, cache: BoundaryCache, prior: tuple[float, ...], discount: float, dropped: float, *others: object
    ) -> None: ...
