from typing import Any

from fhindex._checks import Floats

def walk_bonuses(samples: float, deadline: int, discount: float, fineness: float, stop: Any) -> Floats: ...
