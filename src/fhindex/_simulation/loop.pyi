import numpy as np

from fhindex._arm.track import Track
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

KINDS: dict[str, int]

def play_runs(
    tracks: list[Track],
    seen_tracks: list[Track],
    indexers: list[Indexer],
    bit_generator: np.random.BitGenerator,
    setup: object,
    policy: object,
    delay: object,
    first_run: int,
    outcomes: object,
    monitor: Monitor,
) -> None: ...
