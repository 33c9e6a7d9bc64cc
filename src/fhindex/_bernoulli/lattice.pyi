from typing import Any

from fhindex._sweep.survey import Sweep

AVX2: bool

class LatticeSweep(Sweep):
    def __init__(self, a: float, b: float, discount: float, *common: Any) -> None: ...
