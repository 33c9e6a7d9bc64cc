from collections.abc import Callable

from fhindex._arm.track import Track
from fhindex._boundaries.bisection import BisectionIndexer
from fhindex._checks import Floats, Ints

def pass_seconds(mean: float, plays: float) -> float: ...

class PoissonIndexer(BisectionIndexer):
    def __init__(
        self, prior: tuple[float, float], discount: float, boundary: Callable[..., Ints], *others: object
    ) -> None: ...

class PoissonTrack(Track):
    def __init__(self, prior: tuple[float, float], first: list[float], truths: Floats) -> None: ...
