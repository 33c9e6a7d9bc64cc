from typing import Any

from fhindex._checks import Floats, Ints
from fhindex._sweep.survey import Sweep

class SparseSweep(Sweep):
    def __init__(self, indptr: Ints, indices: Ints, data: Floats, most_moves: int, *common: Any) -> None: ...
