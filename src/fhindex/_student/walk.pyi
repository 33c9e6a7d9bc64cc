from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

def walk_back(
    count: float, times: Floats, weights: Floats, discount: float, fineness: float, monitor: Monitor
) -> Floats: ...
