from fhindex._checks import Ints
from fhindex._runtime.monitor import Monitor

def poisson_index(
    shape: float, rate: float, remaining: int, discount: float, error: float, monitor: Monitor
) -> float: ...
def stopping_boundary(
    shape: float, rate: float, levels: int, charge: float, discount: float, error: float, monitor: Monitor
) -> Ints: ...
