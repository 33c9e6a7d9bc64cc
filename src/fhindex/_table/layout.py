"""The layout that all tables share.

States are numbered in order of depth: the least number of plays that reaches them from the start. An
entry's deadline is its depth plus its remaining plays, and a table is one block for each deadline::

    position = offsets[depth + remaining - 1] + number

The block of deadline D holds the states of depth below D, so each block begins like the one before it.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Floats, Ints
from fhindex._frames import has_names
from fhindex._messages import show
from fhindex._table.indexer import Indexer

Description = dict[str, Any]
"""A layout as JSON values, which are checked when they are read."""


def is_flat(item: Any) -> bool:
    """Whether an item could be one tuple of numbers, in order or by name, and so holds no states."""
    if has_names(item) or not hasattr(item, "__len__") or not len(item):
        return True
    return not hasattr(item[0], "__len__")


class Layout(ABC):
    """Numbers the states of an arm that lie within reach of a start."""

    kind: ClassVar[str]
    """The name of the layout in a saved file."""

    start: Hashable | None
    """The state of depth 0, or None when every state has depth 0."""

    prior: tuple[float, ...] | None = None

    names: tuple[str, ...] = ()
    """Those of a state's components, if it is a tuple of numbers."""

    prior_arguments: ClassVar[tuple[str, ...]] = ("prior",)
    """The arguments of a Bayesian arm that say where its true mean may lie."""

    value_name = "index"
    """What the stored values are, as the name of a column."""

    value_label = "index"
    """The same for an axis."""

    discrete = True
    """Whether every state has an entry of its own, so that any arm with the same states can use the table."""

    can_finish = False
    """Whether a state may be terminal, with the index -inf."""

    has_map = False
    """Whether a plot against the plays left also lays out the states, which are pairs of counts, as a map."""

    @abstractmethod
    def size(self, horizon: int) -> int:
        """The number of entries in a table, worked out without allocating it."""

    @abstractmethod
    def widths(self, horizon: int) -> Ints:
        """The number of states of depth below 1, 2, ..., horizon."""

    @abstractmethod
    def locate(self, state: object, horizon: int) -> tuple[Ints, Ints]:
        """The numbers and depths of one state or an array of them; LookupError if out of reach."""

    @abstractmethod
    def one(self, state: object) -> Hashable:
        """One state, checked, in its plainest spelling."""

    @abstractmethod
    def after(self, state: Any, outcome: object) -> Hashable:
        """Where an outcome leads from such a state; ValueError or TypeError if it is none."""

    @abstractmethod
    def columns(self, numbers: Ints) -> dict[str, NDArray[Any]]:
        """The numbered states as named columns."""

    @abstractmethod
    def indexer(self, values: Floats, offsets: Ints) -> Indexer:
        """A compiled look-up in a table with this layout."""

    @abstractmethod
    def title(self) -> str:
        """The arm and its prior, for a plot."""

    @abstractmethod
    def describe(self) -> Description:
        """What `restore` needs, as JSON values."""

    @classmethod
    @abstractmethod
    def restore(cls, description: Description) -> Self:
        """The layout that `describe` described; ValueError, TypeError or KeyError if it makes no sense."""

    @classmethod
    def reads(cls, description: Description) -> bool:
        """Whether a saved table has this layout."""
        return bool(description["layout"] == cls.kind)

    def describe_for_pickle(self) -> Description:
        """As `describe`, where any Python value will do."""
        return self.describe()

    def after_deepest(self, state: object, outcome: object) -> Hashable:
        """As `after`, for a state whose successors the table may lack."""
        return self.after(state, outcome)

    def belief(self) -> Any:
        """A new `Track` that can imagine outcomes under the table's prior, or None if it has no prior."""
        return None

    def label(self, state: object) -> str:
        """A state's entry in a legend."""
        return str(state)

    def states(self, numbers: Ints) -> list[Hashable]:
        """The numbered states as Python objects."""
        return list(zip(*(column.tolist() for column in self.columns(numbers).values()), strict=True))

    def numbers(self, state: object) -> list[float]:
        """One state, checked, as an indexer takes it."""
        return list(cast(tuple[float, ...], self.one(state)))

    def is_one(self, item: object) -> bool:
        """Whether an item is one state, and not a sequence of them."""
        return is_flat(item)

    def stack(self, states: object) -> object:
        """A sequence of states in the form that `locate` takes."""
        try:
            rows = np.asarray(states)
        except ValueError:
            rows = np.empty(0)
        if rows.ndim != 2:
            raise TypeError(f"each state must be a tuple of numbers, but the states are {show(states)}")
        return tuple(rows.T)

    def plain(self, state: object) -> object:
        """A state, or many, in a spelling that can be read again without a warning."""
        return state

    def index(self, state: object, stored: Floats) -> Floats:
        """The indices of states with those stored values, which are something else in some tables."""
        return stored

    def offsets(self, horizon: int) -> Ints:
        """Where each deadline's block begins, and last the size of the table."""
        offsets = np.zeros(horizon + 1, dtype=np.int64)
        np.cumsum(self.widths(horizon), out=offsets[1:])
        return offsets
