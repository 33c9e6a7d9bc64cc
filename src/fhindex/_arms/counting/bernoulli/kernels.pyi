from typing import Any

from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.kernels import Sweep

AVX2: bool

class LatticeSweep(Sweep):
    def __init__(self, a: float, b: float, discount: float, *common: Any) -> None: ...

def bound_deadline(
    reward: Floats,
    a: float,
    b: float,
    discount: float,
    deadline: int,
    stages: int,
    gap: float,
    most_bands: int,
    monitor: Monitor,
) -> Floats | None: ...
def lattice_bonuses(
    a: Floats, b: Floats, remaining: Ints, discount: float, slack: float, monitor: Monitor
) -> Floats: ...
