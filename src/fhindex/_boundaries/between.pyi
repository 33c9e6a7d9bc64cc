from fhindex._checks import Ints
from fhindex._runtime.monitor import Monitor

def bounding_boundary(
    model: dict[str, float], question: dict[str, float], monitor: Monitor | None
) -> Ints: ...
