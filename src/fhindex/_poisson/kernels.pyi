from collections.abc import Callable

from fhindex._arm.track import Track
from fhindex._boundaries.kernels import BisectionIndexer
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

def poisson_index(
    shape: float, rate: float, remaining: int, discount: float, error: float, monitor: Monitor
) -> float: ...
def stopping_boundary(
    shape: float, rate: float, levels: int, charge: float, discount: float, error: float, monitor: Monitor
) -> Ints: ...
def pass_seconds(mean: float, plays: float) -> float: ...

class PoissonIndexer(BisectionIndexer):
    def __init__(
        self, prior: tuple[float, float], discount: float, boundary: Callable[..., Ints], *others: object
    ) -> None: ...

class PoissonTrack(Track):
    def __init__(self, prior: tuple[float, float], first: list[float], truths: Floats) -> None: ...
