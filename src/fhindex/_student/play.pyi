from fhindex._arm.track import Track
from fhindex._bonus.tiles import Tiles
from fhindex._checks import Floats
from fhindex._student.prior import Prior
from fhindex._table.indexer import Indexer

class StudentTableIndexer(Indexer):
    def __init__(self, values: Floats, horizon: int, prior: Prior, least_pulls: float) -> None: ...

class StudentIndexer(Indexer):
    def __init__(self, prior: Prior, tiles: Tiles, endless: bool) -> None: ...

class StudentTrack(Track):
    def __init__(self, prior: Prior, first: list[float], truths: Floats, noises: Floats) -> None: ...
