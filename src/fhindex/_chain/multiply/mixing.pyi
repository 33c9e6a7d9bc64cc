from typing import Any

from fhindex._chain.multiply.dense import DenseSweep
from fhindex._chain.multiply.norms import Norms
from fhindex._checks import Floats

class MixingSweep(DenseSweep):
    def __init__(self, norms: Norms, P: Floats, discount: float, *common: Any) -> None: ...
