from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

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
