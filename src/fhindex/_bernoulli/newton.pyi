from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

def lattice_bonuses(
    a: Floats, b: Floats, remaining: Ints, discount: float, slack: float, monitor: Monitor
) -> Floats: ...
