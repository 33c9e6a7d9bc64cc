from fhindex._arms.normal.base import Prior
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
def walk_back(
    count: float, times: Floats, weights: Floats, discount: float, fineness: float, monitor: Monitor
) -> Floats: ...

class GaussianTrack(Track):
    def __init__(self, prior: Prior, start: tuple[float, ...], truths: Floats) -> None: ...

class StudentTrack(Track):
    def __init__(self, prior: Prior, start: tuple[float, ...], truths: Floats, noises: Floats) -> None: ...

class BonusTableIndexer(TableIndexer):
    def __init__(self, values: Floats, offsets: Ints, prior: Prior, least_pulls: int) -> None: ...

class InterpolatingIndexer(Indexer):
    def __init__(self, prior: Prior, tiles: Tiles, is_gittins: bool) -> None: ...
