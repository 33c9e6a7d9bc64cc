import numpy as np

from fhindex._arm.track import Track
from fhindex._policies.forward_shares import BlockRule
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

class Delay:
    def __init__(self, length: int, arms: int, width: int, counting: bool) -> None: ...

SAMPLED_BLOCKS: int

class BlockDraws:
    def __init__(self, rule: BlockRule, monitor: Monitor) -> None: ...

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
