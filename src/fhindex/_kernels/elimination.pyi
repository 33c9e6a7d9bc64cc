from typing import Any

from fhindex._checks import Floats

def eliminate(Q: Floats, reward: Floats, discount: float, stop: Any) -> Floats: ...
