from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._table.indexer import TableIndexer

class CountsIndexer(TableIndexer):
    def __init__(self, values: Floats, offsets: Ints, start: tuple[int, ...]) -> None: ...

class CountsTrack(Track):
    def __init__(
        self, prior: Floats, payoffs: Floats, start: list[float], cumulative: Floats, truths: Floats
    ) -> None: ...
