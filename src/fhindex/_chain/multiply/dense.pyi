from typing import Any

from fhindex._checks import Floats
from fhindex._sweep.survey import Sweep

class DenseSweep(Sweep):
    def __init__(self, P: Floats, discount: float, compress: bool, *common: Any) -> None: ...
