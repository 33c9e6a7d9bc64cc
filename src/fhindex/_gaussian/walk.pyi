from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

def walk_bonuses(
    samples: float, deadline: int, discount: float, fineness: float, monitor: Monitor
) -> Floats: ...
def first_bonus(
    samples: float, times: Floats, weights: Floats, fineness: float, monitor: Monitor
) -> float: ...
