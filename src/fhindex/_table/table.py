"""A table of indices."""

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any, Literal, TextIO, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fhindex import _pickles
from fhindex._checks import Count, Floats, Many, OneState, reals
from fhindex._runtime.machine import require_memory
from fhindex._runtime.paths import replacing
from fhindex._table import export, plots
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PAIR_BYTES = 220  # one item of a ranking, with the arrays behind it


class Table(_pickles.PlainPickle):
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

    __slots__ = ("_contents",)

    def __init__(
        self, values: Floats, space: Layout, horizon: int, discount: float, error_bound: float
    ) -> None:
        if isinstance(space, _pickles.OldObject):  # a pickle of format 1 calls this constructor
            space = _pickles.old_layout(space)
        self._contents = Contents(values, space, horizon, discount, error_bound)

    @property
    def values(self) -> Floats:
        """All the values, read-only: row d - 1 of (horizon, n) from `solve_finite`, and otherwise flat."""
        return self._contents.shaped()

    @property
    def horizon(self) -> int:
        """The most plays left."""
        return self._contents.horizon

    @property
    def discount(self) -> float:
        """The factor on each later reward."""
        return self._contents.discount

    @property
    def error_bound(self) -> float:
        """How far a value may be from the index; 0 for an exact table."""
        return self._contents.error_bound

    @property
    def start(self) -> Hashable | None:
        """The state that the table starts from, or None if it covers every state."""
        return self._contents.layout.start

    @property
    def states(self) -> Sequence[object]:
        """The states in the table, in the order of its layout."""
        return self._contents.layout.states(np.arange(self._contents.state_count))

    @property
    def prior(self) -> tuple[float, ...] | None:
        """A Bayesian arm's prior; for a Gaussian arm its mean and sd, and for a Student arm its pulls too."""
        return self._contents.layout.prior

    def __len__(self) -> int:
        return len(self._contents.values)

    __iter__ = None

    def __repr__(self) -> str:
        settings = f"horizon {self.horizon}, discount {self.discount:g}, {self._contents.accuracy}"
        return f"<Table: {len(self):,} indices, {settings}>"

    def __getstate__(self) -> tuple[object, ...]:
        values, layout, *rest = self._contents.fields()
        return np.asarray(values), layout.describe_for_pickle(), *rest

    def __setstate__(self, state: tuple[Floats, dict[str, Any], int, float, float]) -> None:
        self._contents = Contents(state[0], _pickles.layout(state[1]), *state[2:])

    def __deepcopy__(self, memo: dict[int, object]) -> "Table":
        return self

    @overload
    def __call__(self, remaining: Count, state: OneState) -> float: ...
    @overload
    def __call__(self, remaining: Many, state: object) -> Floats: ...
    @overload
    def __call__(self, remaining: Count, state: tuple[Many, ...]) -> Floats: ...
    @overload
    def __call__(self, remaining: ArrayLike, state: object) -> Any: ...
    def __call__(self, remaining: ArrayLike, state: object) -> Any:
        """The index: a float, or an array if `remaining` or the state's components are arrays."""
        return self._contents.look_up(remaining, state)

    @overload
    def should_play(self, remaining: Count, state: OneState, charge: float) -> bool: ...
    @overload
    def should_play(self, remaining: Many, state: object, charge: ArrayLike) -> NDArray[np.bool_]: ...
    @overload
    def should_play(self, remaining: ArrayLike, state: object, charge: ArrayLike) -> Any: ...
    def should_play(self, remaining: ArrayLike, state: object, charge: ArrayLike) -> Any:
        """The optimal rule for one arm against a charge a play: whether the index is at least the charge."""
        verdict = self(remaining, state) >= reals("charge", charge)
        return verdict if verdict.ndim else bool(verdict)

    def ranking(self) -> list[tuple[int, Any]]:
        """Every (remaining, state) in the adaptive-greedy order: by falling index, then plays left."""
        require_memory(_PAIR_BYTES * len(self), "the ranking")
        remaining, numbers, values = self._contents.entries()
        order = np.lexsort((-remaining, -values))
        states = self.states
        return [
            (d, states[k]) for d, k in zip(remaining[order].tolist(), numbers[order].tolist(), strict=True)
        ]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a .npz file that `load` reads. A failure leaves any old file as it was."""
        from fhindex._table import archive  # zipfile and json would slow every start

        with replacing(path) as file:
            archive.write(self._contents, file)

    def to_csv(self, path: str | os.PathLike[str] | TextIO) -> None:
        """Write one row for each index, at full precision, to a path or an open text file."""
        export.to_csv(self._contents, path)

    def to_frame(self) -> "pandas.DataFrame":
        """The rows of `to_csv` as a DataFrame. Needs the extra ``pandas``."""
        return export.to_frame(self._contents)

    def plot(
        self,
        states: object = None,
        *,
        remaining: ArrayLike | None = None,
        ax: "Axes | None" = None,
        against: Literal["remaining", "state"] = "remaining",
    ) -> "Figure":
        """Draw the indices, at a size that suits a journal's column. Needs the extra ``plot``.

        Parameters
        ----------
        states : state or list of states, optional
            Those to show. The default is a few typical ones against the plays left, and all of them against
            the state. The title says when some are left out.
        remaining : int or list of int, optional
            The plays left for each line along the states, or for each map. The default is up to the horizon,
            or up to half of it for a table with a start.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        against : {"remaining", "state"}
            With ``"remaining"``, each state has a line against the plays left; in a new figure, a Bernoulli
            table also gets a map. With ``"state"``, each value of `remaining` has a line along the states.
            If the states are pairs of numbers, and `states` is not given, each has a map instead.
        """
        return plots.plot(self._contents, states, remaining, ax, against)


def contents_of(table: Table) -> Contents:
    """The way in for the rest of the package."""
    return table._contents
