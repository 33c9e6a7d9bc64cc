from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

def dense_index(
    P: Floats, discount: float, reward: Floats, start: int, remaining: int, slack: float, monitor: Monitor
) -> float: ...
def sparse_indices(
    indptr: Ints,
    indices: Ints,
    data: Floats,
    reward: Floats,
    fewest: int,
    remaining: int,
    slack: float,
    monitor: Monitor,
) -> Floats: ...
