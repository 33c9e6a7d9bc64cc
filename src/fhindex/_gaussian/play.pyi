from fhindex._arm.track import Track
from fhindex._bonus.tiles import Tiles
from fhindex._checks import Floats, Ints
from fhindex._gaussian.prior import Prior
from fhindex._table.indexer import Indexer, TableIndexer

class BonusIndexer(TableIndexer):
    def __init__(self, values: Floats, offsets: Ints, prior: Prior, least_pulls: int) -> None: ...

class GaussianTrack(Track):
    def __init__(self, prior: Prior, first: list[float], truths: Floats) -> None: ...

class GaussianIndexer(Indexer):
    def __init__(self, prior: Prior, tiles: Tiles, endless: bool) -> None: ...
