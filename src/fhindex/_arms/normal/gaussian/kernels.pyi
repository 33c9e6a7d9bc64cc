from fhindex._arms.normal.gaussian.prior import Prior
from fhindex._arms.normal.tiles import Tiles
from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer, TableIndexer

def walk_bonuses(
    samples: float, deadline: int, discount: float, fineness: float, monitor: Monitor
) -> Floats: ...
def first_bonus(
    samples: float, times: Floats, weights: Floats, fineness: float, monitor: Monitor
) -> float: ...

class BonusIndexer(TableIndexer):
    def __init__(self, values: Floats, offsets: Ints, prior: Prior, least_pulls: int) -> None: ...

class GaussianTrack(Track):
    def __init__(self, prior: Prior, first: list[float], truths: Floats) -> None: ...

class GaussianIndexer(Indexer):
    def __init__(self, prior: Prior, tiles: Tiles, endless: bool) -> None: ...
