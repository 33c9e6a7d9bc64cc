from typing import Any

from fhindex._chain.dense import DenseSweep
from fhindex._chain.factors import Factors
from fhindex._checks import Floats

class SmoothSweep(DenseSweep):
    smooth_bands: int
    def __init__(
        self, factors: Factors, P: Floats, discount: float, compress: bool, *common: Any
    ) -> None: ...
