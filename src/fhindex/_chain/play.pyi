from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from fhindex._arm.track import Track
from fhindex._checks import Floats, Ints
from fhindex._table.indexer import TableIndexer

class RowIndexer(TableIndexer):
    def __init__(
        self, values: Floats, offsets: Ints, places: Ints, rows: dict[Hashable, int] | None = None
    ) -> None: ...

class ChainTrack(Track):
    def __init__(
        self,
        moves: tuple[Ints, Ints, Floats],
        rewards: Floats,
        terminal: NDArray[np.bool_] | None,
        start: int,
    ) -> None: ...
