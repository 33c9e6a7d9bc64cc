import numpy as np

from fhindex._arms.tolerance import Tolerance
from fhindex._policies.index_rule import IndexRule
from fhindex._table.indexer import Indexer

CHOOSE: int
RESTART: int

class NativeChooser:
    handle: int
    def __init__(
        self, indexers: list[Indexer], tolerance: Tolerance, bits: np.random.BitGenerator, rule: IndexRule
    ) -> None: ...
    def close(self) -> None: ...

def shut_down() -> None: ...
