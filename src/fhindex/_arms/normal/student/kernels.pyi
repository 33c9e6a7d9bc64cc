from fhindex._arms.normal.student.prior import Prior
from fhindex._arms.normal.tiles import Tiles
from fhindex._arms.track import Track
from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor
from fhindex._table.indexer import Indexer

def walk_back(
    count: float, times: Floats, weights: Floats, discount: float, fineness: float, monitor: Monitor
) -> Floats: ...

class StudentTableIndexer(Indexer):
    def __init__(self, values: Floats, horizon: int, prior: Prior, least_pulls: float) -> None: ...

class StudentIndexer(Indexer):
    def __init__(self, prior: Prior, tiles: Tiles, endless: bool) -> None: ...

class StudentTrack(Track):
    def __init__(self, prior: Prior, first: list[float], truths: Floats, noises: Floats) -> None: ...
