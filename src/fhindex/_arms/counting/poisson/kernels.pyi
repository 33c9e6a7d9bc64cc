from fhindex._arms.track import Track
from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

def poisson_index(
    shape: float, rate: float, remaining: int, discount: float, error: float, monitor: Monitor
) -> float: ...

class PoissonTrack(Track):
    def __init__(self, prior: tuple[float, float], first: list[float], truths: Floats) -> None: ...
