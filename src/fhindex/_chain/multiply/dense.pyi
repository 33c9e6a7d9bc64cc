from typing import Any

from fhindex._chain.multiply.compressed import CompressedSweep
from fhindex._checks import Floats

class DenseSweep(CompressedSweep):
    def __init__(self, P: Floats, discount: float, compress: bool, *common: Any) -> None: ...
