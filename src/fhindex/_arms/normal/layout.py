"""The layout of a table of bonuses: one for each number of pulls and of plays left."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Ints, first, integers, parts
from fhindex._table.layout import Layout


class BonusLayout(Layout):
    """States end with their pulls, and are numbered by the pulls beyond the start's."""

    value_name = "bonus"
    discrete = False
    start: tuple[float, ...]

    samples: float
    """The start's, for its `Recursion`."""

    unit = 1.0
    """What a bonus in units of the noise is multiplied by, to be stored."""

    def size(self, horizon: int) -> int:
        return horizon * (horizon + 1) // 2

    def widths(self, horizon: int) -> Ints:
        return np.arange(1, horizon + 1, dtype=np.int64)

    def locate(self, state: object, horizon: int) -> tuple[Ints, Ints]:
        pulls = integers("pulls", parts(state, self.names)[-1])
        least = self.start[-1]
        outside = (pulls < least) | (pulls >= least + horizon)
        if outside.any():
            raise LookupError(
                f"pulls must be from {least} to {least + horizon - 1}, not {pulls[first(outside)]}"
            )
        return np.asarray(pulls - least), np.asarray(pulls - least)

    def plain(self, state: object) -> object:
        return dict(zip(self.names, parts(state, self.names), strict=True))

    def columns(self, numbers: Ints) -> dict[str, NDArray[Any]]:
        return {"pulls": numbers + self.start[-1]}

    def label(self, state: Any) -> str:
        return str(state[-1])
