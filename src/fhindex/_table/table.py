"""A table of indices."""

import os
from collections.abc import Hashable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Floats, Ints, first, integers, read_only, reals
from fhindex._runtime.machine import require_memory
from fhindex._table.layout import Layout

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_PAIR_BYTES = 220  # one item of a ranking, with the arrays behind it


class Table:
    """Indices by plays left and state. The solvers and `load` make tables; they never change.

    Examples
    --------
    >>> table = fh.solve_relevant(fh.BernoulliArm(), 4)
    >>> round(table(4, (0, 0)), 6)
    0.616
    >>> table([1, 2], ([0, 1], 0)).round(4)
    array([0.5, 0.7])
    >>> table.should_play(4, (0, 0), charge=0.6)
    True
    """

    __slots__ = ("_discount", "_error_bound", "_horizon", "_layout", "_offsets", "_values")

    def __init__(
        self, values: Floats, layout: Layout, horizon: int, discount: float, error_bound: float
    ) -> None:
        self._values = read_only(values)
        self._layout = layout
        self._horizon = horizon
        self._discount = discount
        self._error_bound = error_bound
        self._offsets = layout.offsets(horizon)

    @property
    def values(self) -> Floats:
        """All the values, read-only: row d - 1 of (horizon, n) from `solve_finite`, and otherwise flat."""
        return self._values.reshape(self._horizon, -1) if self._layout.start is None else self._values.view()

    @property
    def horizon(self) -> int:
        """The most plays left."""
        return self._horizon

    @property
    def discount(self) -> float:
        """The factor on each later reward."""
        return self._discount

    @property
    def error_bound(self) -> float:
        """How far a value may be from the index; 0 for an exact table."""
        return self._error_bound

    @property
    def start(self) -> Hashable | None:
        """The state that the table starts from, or None if it covers every state."""
        return self._layout.start

    @property
    def states(self) -> Sequence[Any]:
        """The states in the table, in the order of its layout."""
        return self._layout.states(np.arange(self._offsets[-1] - self._offsets[-2]))

    @property
    def prior(self) -> tuple[float, ...] | None:
        """A Bayesian arm's prior; for a Gaussian arm, its mean and standard deviation."""
        return self._layout.prior

    def __len__(self) -> int:
        return len(self._values)

    __iter__ = None

    def __repr__(self) -> str:
        accuracy = f"within {self._error_bound:g}" if self._error_bound else "exact"
        settings = f"horizon {self._horizon}, discount {self._discount:g}"
        return f"<Table: {len(self):,} indices, {settings}, {accuracy}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (
            np.asarray(self._values),
            self._layout,
            self._horizon,
            self._discount,
            self._error_bound,
        )

    def __deepcopy__(self, memo: dict[int, Any]) -> "Table":
        return self

    def __call__(self, remaining: Any, state: Any) -> Any:
        """The index: a float, or an array if `remaining` or the state's components are arrays."""
        if type(remaining) is int and remaining > 0 and (found := self._layout.locate_one(state)):
            deadline = found[1] + remaining
            if deadline <= self._horizon:
                return self._values.item(self._offsets.item(deadline - 1) + found[0])
        plays = integers("remaining", remaining)
        outside = (plays < 1) | (plays > self._horizon)
        if outside.any():
            raise LookupError(
                f"remaining must be from 1 to the horizon, {self._horizon}, not {plays[first(outside)]}"
            )
        state = self._layout.plain(state)
        numbers, depths = self._layout.locate(state, self._horizon)
        deadlines = depths + plays
        late = deadlines > self._horizon
        if late.any():
            number, depth, left = (part[first(late)] for part in np.broadcast_arrays(numbers, depths, plays))
            (name,) = self._layout.states(np.array([number]))
            raise LookupError(
                f"state {name!r} is {depth} plays from the start, so with {left} remaining it needs a "
                f"horizon of {depth + left}, and this table's is {self._horizon}"
            )
        indices = self._values[self._offsets[deadlines - 1] + numbers]
        base = self._layout.base(state)
        indices = indices if base is None else indices + base
        return np.asarray(indices) if indices.ndim else float(indices)

    def should_play(self, remaining: Any, state: Any, charge: Any) -> Any:
        """The optimal rule for one arm against a charge a play: whether the index is at least the charge."""
        verdict = self(remaining, state) >= reals("charge", charge)
        return verdict if verdict.ndim else bool(verdict)

    def ranking(self) -> list[tuple[int, Any]]:
        """Every (remaining, state) in the adaptive-greedy order: by falling index, then plays left."""
        require_memory(_PAIR_BYTES * len(self), "the ranking")
        remaining, numbers, values = self._entries()
        order = np.lexsort((-remaining, -values))
        states = self.states
        return [
            (d, states[k]) for d, k in zip(remaining[order].tolist(), numbers[order].tolist(), strict=True)
        ]

    def _columns(self) -> dict[str, NDArray[Any]]:
        """All the states as named columns."""
        return self._layout.columns(np.arange(self._offsets[-1] - self._offsets[-2]))

    def _by_remaining(self) -> Iterator[tuple[int, Floats]]:
        """For each number of plays left, the values of the leading states that have it."""
        widths = np.diff(self._offsets)
        depths = widths.searchsorted(np.arange(widths[-1]), side="right")
        for remaining in range(1, self._horizon + 1):
            width = widths[self._horizon - remaining]
            yield remaining, self._values[self._offsets[depths[:width] + remaining - 1] + np.arange(width)]

    def _entries(self) -> tuple[Ints, Ints, Floats]:
        """The plays left, state number and value of every entry, by plays left and then by state."""
        widths = np.diff(self._offsets)[::-1]
        numbers = np.arange(len(self)) - np.repeat(widths.cumsum() - widths, widths)
        values = np.concatenate([row for _, row in self._by_remaining()])
        return np.repeat(np.arange(1, self._horizon + 1), widths), numbers, values

    # The ways out import this module, so each is loaded when it is first used.

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a .npz file that `load` reads. A failure leaves any old file as it was."""
        from fhindex._table.archive import save

        save(self, path)

    def to_csv(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write one row for each index, at full precision, to a path or an open text file."""
        from fhindex._table.export import to_csv

        to_csv(self, path)

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `to_csv` as a DataFrame. Needs the extra ``pandas``."""
        from fhindex._table.export import to_frame

        return to_frame(self)

    def plot(self, states: Any = None, *, remaining: int | None = None) -> "Figure":
        """Plot the index of some states against plays left. Needs the extra ``plot``.

        A Bernoulli table also gets a map over successes and failures, with `remaining` plays left.
        """
        from fhindex._table.plots import plot

        figure: Figure = plot(self, states, remaining)
        return figure
