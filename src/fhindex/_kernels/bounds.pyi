from typing import Any

from fhindex._checks import Floats

def bound_deadline(
    reward: Floats,
    a: float,
    b: float,
    discount: float,
    deadline: int,
    stages: int,
    gap: float,
    most_bands: int,
    stop: Any,
) -> Floats | None: ...
