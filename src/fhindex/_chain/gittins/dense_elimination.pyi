from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor

def eliminate(Q: Floats, reward: Floats, work: Floats, discount: float, monitor: Monitor) -> Floats: ...
