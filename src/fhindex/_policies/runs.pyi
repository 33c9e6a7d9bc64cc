from collections.abc import Callable

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor

KINDS: dict[str, int]

class Track:
    def use_table(self, values: Floats, offsets: Ints) -> None: ...

class CountTrack(Track):
    def __init__(
        self, posterior: Floats, payoffs: Floats, cumulative: Floats, truths: Floats, shift: Ints | None
    ) -> None: ...
    def state(self) -> list[int]: ...

class ChainTrack(Track):
    def __init__(
        self,
        indptr: Ints,
        indices: Ints,
        cumulative: Floats,
        rewards: Floats,
        numbers: Ints,
        depths: Ints,
        start: int,
    ) -> None: ...
    def state(self) -> int: ...

class WalkTrack(Track):
    def __init__(
        self,
        truths: Floats,
        noise_sd: float,
        own: tuple[float, float],
        tabled: tuple[float, float],
        shift: int,
    ) -> None: ...
    def state(self) -> tuple[float, int]: ...

def play_runs(
    tracks: list[Track],
    bit_generator: np.random.BitGenerator,
    policy: int | Callable[[int], list[int]],
    plays: int,
    least_score: float,
    charge: float,
    tie: float,
    horizon: int,
    discount: float,
    runs: int,
    monitor: Monitor,
) -> tuple[Floats, Floats, Ints]: ...
