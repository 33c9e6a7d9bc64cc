"""The protocol for users' arms, and the base class of every family of arms."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from fhindex._arms.direct import DirectIndices, IndexTerms
from fhindex._arms.index_request import IndexRequest
from fhindex._arms.simulation import RunSetting, Shared, SimulatedArm
from fhindex._arms.table_request import TableRequest
from fhindex._arms.track import Track
from fhindex._arms.truth import Truth
from fhindex._arms.unfolded import Chain
from fhindex._checks import LARGEST_COUNT, Floats, Ints
from fhindex._messages import show
from fhindex._pickles import OldObject, PlainPickle
from fhindex._runtime.forks import cached_property
from fhindex._runtime.tasks import Runner
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout, is_flat


@runtime_checkable
class Arm(Protocol):
    """Anything with these two methods is an arm. Its states may be any hashable values.

    Two attributes are optional: ``start``, the state to begin from when none is given, and
    ``reward_bounds``, a pair that encloses every reward, for `gittins_index`.
    """

    def reward(self, state: object) -> float:
        """The expected reward of one play in `state`."""

    def transitions(self, state: object) -> Iterable[tuple[Hashable, float]]:
        """The pairs (next state, probability) for one play in `state`; none if the arm has finished."""


class BaseArm(PlainPickle, ABC):
    """An immutable arm. The solvers and policies know a family only through these members.

    They begin with an underscore because the arms themselves are public. Arguments that are not states have
    been checked, and a state of None stands for the arm's own start.
    """

    _layout_class: ClassVar[type[Layout]]
    """How the family's tables are laid out."""

    _names: tuple[str, ...] = ()
    """Those of a state's components, if it is a tuple of numbers."""

    _finite: ClassVar[bool] = False
    """Whether a table can cover every state, and so needs no start."""

    @abstractmethod
    def _table(self, start: object, request: TableRequest) -> Contents:
        """The indices that a run from `start` can need."""

    @abstractmethod
    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        """The indices of one state or an array of them, broadcast with the plays left."""

    def _gittins_index(self, state: object, tol: float | None, request: IndexRequest) -> Floats:
        """The same with no limit on the plays left. This serves an `_index` that stops where it may."""
        return self._index(np.array(LARGEST_COUNT), state, replace(request, tol=tol or 0))

    @abstractmethod
    def _simulated(self, setting: RunSetting) -> SimulatedArm:
        """The arm's part in a simulation."""

    @abstractmethod
    def _state(self, state: object) -> Hashable:
        """One state, checked, in its plainest spelling."""

    def _after(self, state: Any, outcome: object) -> Hashable:
        """Where an outcome leads from such a state; ValueError or TypeError if the arm cannot give it."""
        return self._own_layout.after(state, outcome)

    @property
    def _own_layout(self) -> Layout:
        """That of a table from the arm's own start, for a family that leaves `_after` to it."""
        raise NotImplementedError

    @abstractmethod
    def _identity(self) -> Hashable:
        """A value that two arms share only if they have the same states and indices."""

    def _is_one(self, item: object) -> bool:
        """Whether an item is one state, and not a sequence of them."""
        return is_flat(item)

    def _has_finished(self, state: object) -> bool:
        """Whether such a state is terminal."""
        return False

    def _truth(self, start: object) -> Truth | None:
        """What is believed of the arm's true mean, if its plays would all be worth that once it was known."""
        return None

    def _belief(self) -> Track:
        """A new track that imagines outcomes under the prior, for an arm whose states have `_names`."""
        setting = RunSetting("", None, None, 1, Shared(), Runner)
        return self._simulated(setting).track(np.random.default_rng(0), 1)[0]

    def _direct_indices(self, terms: IndexTerms) -> DirectIndices | None:
        """A way for a policy to do without a table, if the family has one."""
        return None

    def _unfold(self, start: object, horizon: int) -> tuple[Layout, Chain] | None:
        """The states within `horizon - 1` plays of `start` and their moves; None if they cannot be listed."""
        return None

    def _at_rate(self, chain: Chain, name: str, rate: object) -> Chain:
        """What `_unfold` gave, with the moves and rewards of a known truth: the item `name` of `rates`."""
        raise ValueError(f"rates[{name}] must be None, not {show(rate)}: that arm has nothing unknown")

    def _level_widths(self, horizon: int) -> Floats | None:
        """How many states lie at each depth, if every play leads one deeper and a formula gives them."""
        return None

    def _can_use(self, layout: type[Layout]) -> bool:
        """Whether a table with this layout may have the arm's states."""
        return layout.discrete if self._layout_class.discrete else issubclass(layout, self._layout_class)

    def _set(self, **attributes: object) -> None:
        vars(self).update(attributes)

    def __getstate__(self) -> dict[str, object]:
        """The attributes that cannot be worked out again."""
        state = dict(vars(self))
        return {k: state[k] for k in state if not isinstance(getattr(type(self), k, None), cached_property)}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A pickle of format 1 also holds private objects, all of which can be worked out again."""
        self._set(**{name: value for name, value in attributes.items() if not isinstance(value, OldObject)})

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
