"""The layout for states that count outcomes.

With S_j the sum of the first j counts beyond the start, a state's number is the sum of
C(S_j + j - 1, j) over j. For (s, f) that is s + t (t + 1) / 2, where t = s + f.
"""

import math
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.counting.play import CountsIndexer, CountsTrack
from fhindex._checks import Floats, Ints, counts, first, integers, parts, reals
from fhindex._messages import show
from fhindex._table.layout import Description, Layout

_NUMBERS = (int, float, Number)  # the first two are quicker to test


def simplex(total: Any, order: int) -> Any:
    """C(total + order - 1, order): how many tuples of `order` counts sum to less than `total`."""
    result = total
    for k in range(1, order):
        result = result * (total + k) // (k + 1)
    return result


def listing(numbers: tuple[float, ...]) -> str:
    """A prior or payoffs, for a title."""
    return ", ".join([f"{number:g}" for number in numbers[:5]] + ["..."] * (len(numbers) > 5))


class CountedLayout(Layout):
    """Tuples of counts at or beyond `start`, under a Dirichlet prior. `names` are those of the counts."""

    kind = "counted"
    start: tuple[int, ...]
    prior: tuple[float, ...]
    payoffs: tuple[float, ...]

    def __init__(self, prior: tuple[float, ...], start: tuple[int, ...], names: tuple[str, ...]) -> None:
        self.prior = prior
        self.start = start
        self.names = names

    def size(self, horizon: int) -> int:
        return math.comb(horizon + len(self.start), len(self.start) + 1)

    def widths(self, horizon: int) -> Ints:
        return np.asarray(simplex(np.arange(1, horizon + 1, dtype=np.int64), len(self.start)))

    def locate(self, state: object, horizon: int) -> tuple[Ints, Ints]:
        seen = [integers(name, part) for name, part in zip(self.names, parts(state, self.names), strict=True)]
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

    def one(self, state: object) -> tuple[int, ...]:
        seen = [counts(name, part) for name, part in zip(self.names, parts(state, self.names), strict=True)]
        if any(part.ndim for part in seen):
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return tuple(map(int, seen))

    def after(self, state: tuple[int, ...], outcome: object) -> tuple[int, ...]:
        """The outcome is a payoff. Equal payoffs have the same effect, so the first is counted."""
        number = isinstance(outcome, _NUMBERS) or getattr(outcome, "shape", None) == ()
        if not (number and outcome in self.payoffs):
            payoffs = " or ".join(f"{payoff:.15g}" for payoff in sorted(set(self.payoffs)))
            raise ValueError(f"the outcome must be what the arm paid, {payoffs}, not {show(outcome)}")
        seen = list(state)
        seen[self.payoffs.index(outcome)] += 1
        return tuple(seen)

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
        return dict(zip(self.names, self.beyond(numbers) + np.array(self.start)[:, None], strict=True))

    def indexer(self, values: Floats, offsets: Ints) -> CountsIndexer:
        return CountsIndexer(values, offsets, self.start)

    def belief(self) -> CountsTrack:
        return CountsTrack(
            np.array(self.prior), np.array(self.payoffs), list(self.start), np.ones((1, 1)), np.zeros(1)
        )


def saved_counts(description: Description, outcomes: int) -> tuple[tuple[float, ...], tuple[int, ...]]:
    """The prior and the start of a saved table with that many outcomes."""
    prior = reals("prior", description["prior"])
    start = counts("start", description["start"])
    if not (outcomes and prior.shape == start.shape == (outcomes,) and prior.min() > 0):
        raise ValueError("its prior, payoffs and start do not fit together")
    return tuple(prior.tolist()), tuple(start.tolist())
