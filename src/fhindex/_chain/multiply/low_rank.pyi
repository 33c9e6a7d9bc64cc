from typing import Any

from fhindex._chain.multiply.dense import DenseSweep
from fhindex._chain.multiply.factors import Factors
from fhindex._checks import Floats

class LowRankSweep(DenseSweep):
    low_rank_bands: int
    def __init__(
        self, factors: Factors, P: Floats, discount: float, compress: bool, *common: Any
    ) -> None: ...
