"""The layout for states that count outcomes.

With S_j the sum of the first j counts beyond the start, a state's number is the sum of
C(S_j + j - 1, j) over j. For (s, f) that is s + t (t + 1) / 2, where t = s + f.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.bayesian import BayesianArm
from fhindex._arms.counting.kernels import CountsIndexer
from fhindex._checks import Floats, Ints, first, integers, parts
from fhindex._table.layout import Description, Layout


def simplex(total: Any, order: int) -> Any:
    """C(total + order - 1, order): how many tuples of `order` counts sum to less than `total`."""
    result = total
    for k in range(1, order):
        result = result * (total + k) // (k + 1)
    return result


class CountedLayout(Layout):
    """Tuples of counts at or beyond `start`. `saved` is what a file says of the arm."""

    start: tuple[int, ...]

    def __init__(self, arm: BayesianArm, start: object, title: str, saved: Description) -> None:
        self._arm = arm
        self._saved = saved
        self.start = arm._state(start)
        self.components = arm._components
        self.prior = saved["prior"]
        self.title = title
        self.has_map = saved["payoffs"] is None  # only a Bernoulli arm has none

    def size(self, horizon: int) -> int:
        return math.comb(horizon + len(self.start), len(self.start) + 1)

    def widths(self, horizon: int) -> Ints:
        return np.asarray(simplex(np.arange(1, horizon + 1, dtype=np.int64), len(self.start)))

    def locate(self, state: object, horizon: int) -> tuple[Ints, Ints]:
        given = parts(state, self.components)
        seen = [integers(name, part) for name, part in zip(self.components, given, strict=True)]
        number: Any = 0
        depth: Any = 0
        outside: Any = False
        for order, (part, start) in enumerate(zip(seen, self.start, strict=True), 1):
            depth = depth + np.minimum(np.maximum(part - start, 0), horizon)
            outside = outside | (part < start) | (depth >= horizon)
            number = number + simplex(np.minimum(depth, horizon), order)
        if outside.any():
            culprit = tuple(int(part[first(outside)]) for part in np.broadcast_arrays(*seen))
            raise LookupError(f"state {culprit} is not within {horizon - 1} plays of the start {self.start}")
        return np.asarray(number), np.asarray(depth)

    def numbers(self, state: object) -> list[float]:
        return list(self._arm._state(state))

    def beyond(self, numbers: Ints) -> Ints:
        """The counts beyond the start of the numbered states, one row for each outcome."""
        order = len(self.start)
        deepest = 1
        while math.comb(deepest + order - 1, order) <= numbers.max(initial=0):
            deepest *= 2
        sums = np.zeros((order + 1, len(numbers)), dtype=np.int64)
        rest = numbers.copy()
        for j in range(order, 0, -1):
            steps = simplex(np.arange(deepest, dtype=np.int64), j)
            sums[j] = steps.searchsorted(rest, side="right") - 1
            rest -= steps[sums[j]]
        return np.diff(sums, axis=0)

    def columns(self, numbers: Ints) -> dict[str, NDArray[Any]]:
        return dict(zip(self.components, self.beyond(numbers) + np.array(self.start)[:, None], strict=True))

    def indexer(self, values: Floats, offsets: Ints) -> CountsIndexer:
        return CountsIndexer(values, offsets, self.start)

    def arm_of(self, values: Floats, offsets: Ints) -> BayesianArm:
        return self._arm

    def describe(self) -> Description:
        return {"layout": "counted", **self._saved, "start": self.start}
