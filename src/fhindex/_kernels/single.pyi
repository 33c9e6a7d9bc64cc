from typing import Any

from fhindex._checks import Floats, Ints

def lattice_bonuses(
    a: Floats, b: Floats, remaining: Ints, discount: float, slack: float, stop: Any
) -> Floats: ...
def lattice_exceeds(a: float, b: float, remaining: int, bonus: float, slack: float, stop: Any) -> bool: ...
def dense_index(
    P: Floats, discount: float, reward: Floats, start: int, remaining: int, slack: float, stop: Any
) -> float: ...
def sparse_index(
    indptr: Ints, indices: Ints, data: Floats, reward: Floats, remaining: int, slack: float, stop: Any
) -> float: ...
