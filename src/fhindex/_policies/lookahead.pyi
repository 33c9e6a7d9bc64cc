import numpy as np

from fhindex._arm.track import Track
from fhindex._checks import Floats
from fhindex._policies.chooser import Chooser
from fhindex._policies.ties import Tolerance
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

class Lookahead(Chooser):
    listed: bool
    def __init__(
        self,
        indexers: list[Indexer],
        beliefs: list[Track],
        tolerance: Tolerance,
        endless: bool,
        monitor: Monitor,
    ) -> None: ...
    def sample(
        self,
        states: Floats,
        remaining: int,
        size: int,
        count: int,
        draws: int,
        bit_generator: np.random.BitGenerator,
    ) -> tuple[Floats, Floats]: ...
    def expected(self, states: Floats, remaining: int, size: int, room: float) -> Floats | None: ...
