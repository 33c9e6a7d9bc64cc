"""The protocol for users' arms, and what the rest of the package may ask of any arm.

The members begin with an underscore because the arms themselves are public. Arguments that are not states
have been checked, and a state of None stands for the arm's own start.
"""

from __future__ import annotations  # naming numpy.random would load it

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, ClassVar, Protocol, runtime_checkable

import numpy as np

from fhindex._arms.index_request import IndexRequest, IndexTerms
from fhindex._arms.preparation import Preparation
from fhindex._arms.table_request import TableRequest
from fhindex._arms.track import Track
from fhindex._arms.truth import Truth
from fhindex._arms.unfolded import Chain
from fhindex._checks import LARGEST_COUNT, Floats, Ints
from fhindex._messages import show
from fhindex._pickles import OldObject, PlainPickle
from fhindex._runtime.forks import cached_property
from fhindex._table.contents import Contents
from fhindex._table.indexer import GivenIndexer, Indexer
from fhindex._table.layout import Layout


@runtime_checkable
class Arm(Protocol):
    """What an arm of your own must have: the methods `reward` and `transitions`.

    Your class need not inherit from this one. Its states may be any hashable values, and it may return to a
    state. The solvers call each method at most once for a state.

    Attributes
    ----------
    start : state, optional
        The state to begin from, when none is given.
    reward_bounds : pair of float, optional
        The least and the greatest reward. If the states never end, `gittins_index` needs these for its proof.

    Examples
    --------
    >>> class Practice:
    ...     start = 0
    ...
    ...     def reward(self, streak):
    ...         return streak / (streak + 2)
    ...
    ...     def transitions(self, streak):
    ...         return [(streak + 1, 0.8), (0, 0.2)]
    >>> round(fh.index(Practice(), remaining=30), 4)
    0.4935
    """

    def reward(self, state: object) -> float:
        """Give the expected reward of one play.

        Parameters
        ----------
        state : state
            The state before the play.

        Returns
        -------
        float
            The expected reward.
        """

    def transitions(self, state: object) -> Iterable[tuple[Hashable, float]]:
        """Give the states that one play can lead to.

        Parameters
        ----------
        state : state
            The state before the play.

        Returns
        -------
        list of tuple
            The pairs (next state, probability), in any iterable. There are none if the arm has finished.
        """


class States(ABC):
    """What a policy must know of an arm's states. An arm knows it, and so does any table's layout."""

    _components: tuple[str, ...] = ()
    """The names of a state's numbers. Only a Bayesian arm has them."""

    _discrete: ClassVar[bool] = True
    """Whether a table has an entry for each state, so that any arm with the same states can use it."""

    _prior_arguments: ClassVar[tuple[str, ...]] = ("prior",)
    """The arguments of a Bayesian arm that say where its true mean may lie, for a message."""

    @abstractmethod
    def _state(self, state: object) -> Hashable:
        """One state, checked, in its plainest spelling."""

    @abstractmethod
    def _after(self, state: Any, outcome: object) -> Hashable:
        """Where an outcome leads from such a state; ValueError or TypeError if the arm cannot give it."""

    @abstractmethod
    def _is_one(self, item: object) -> bool:
        """Whether an item is one state, and not a sequence of them."""

    def _has_finished(self, state: Any) -> bool:
        """Whether a checked state is terminal."""
        return False

    def _belief(self, start: object = None) -> Track:
        """A new track of a Bayesian arm, which works out posteriors and imagines outcomes."""
        raise NotImplementedError


class BaseArm(PlainPickle, States):
    """An immutable arm. The solvers, policies and simulations know a family only through these members."""

    @abstractmethod
    def _identity(self) -> Hashable:
        """A value that two arms share only if they have the same states and indices."""

    # For the solvers

    _finite: ClassVar[bool] = False
    """Whether a table can cover every state, and so needs no start."""

    @abstractmethod
    def _table(self, start: object, request: TableRequest) -> Contents:
        """The indices that a run from `start` can need."""

    @abstractmethod
    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        """The indices of one state or an array of them, broadcast with the plays left."""

    def _gittins_index(self, state: object, tol: float | None, request: IndexRequest) -> Floats:
        """The same with no limit on the plays left.

        By default it calls `_index` with 2**53 plays left. So either override this, or let `_index` drop the
        plays that the discount makes too late to matter, as `IndexRequest.capped` does.
        """
        return self._index(np.array(LARGEST_COUNT), state, replace(request, tol=tol or 0))

    # For a policy

    @property
    def _has_indexer(self) -> bool:
        """Whether the family has its own `_indexer`. If not, a policy solves the tables that it needs."""
        return type(self)._indexer is not BaseArm._indexer

    def _indexer(self, terms: IndexTerms) -> Indexer:
        """A new indexer, for one thread at a time."""
        return GivenIndexer()

    # For a simulation

    _can_finish = False
    """Whether a run may reach a terminal state. Only the arm from `_for_runs` need say."""

    @property
    def _has_two_payoffs(self) -> bool:
        """Whether each play is a success or a failure."""
        return False

    @property
    def _known_noise(self) -> float | None:
        """The standard deviation of a reward about the true mean, if that is known."""
        return None

    @property
    def _reward_scale(self) -> float:
        """Roughly how far apart two rewards may be."""
        return 1.0

    def _checked_rate(self, name: str, rate: object) -> Any:
        """The arm's truth, from its item in the argument `rates`, which messages call `name`."""
        raise ValueError(f"{name} must be None, not {show(rate)}: that arm has nothing unknown")

    def _drift_limits(self, rate: Any) -> tuple[float, float]:
        """The least and the most that may be added to the true mean, at a checked rate or at None."""
        return 0.0, 0.0

    def _for_runs(self, start: Hashable, preparation: Preparation) -> BaseArm:
        """The arm that a simulation plays, and sends to its workers."""
        return self

    def _track(self, start: Any, rate: Any, random: np.random.Generator, runs: int) -> Track:
        """That arm in some runs from a checked state. If the rate is None, each run draws its own."""
        raise NotImplementedError

    def _places_in(
        self, table: Contents, name: str, start: Hashable, preparation: Preparation
    ) -> Ints | None:
        """For a `RowIndexer` on a table, if that arm's tracks know a state by its row; otherwise None."""
        return None

    # For exact values and bounds

    def _unfold(self, start: object, horizon: int) -> tuple[Layout, Chain] | None:
        """The states within `horizon - 1` plays of `start` and their moves; None if they cannot be listed."""
        return None

    def _at_rate(self, chain: Chain, rate: Any) -> Chain:
        """What `_unfold` gave, with the moves and rewards of a checked rate."""
        raise NotImplementedError

    def _level_widths(self, horizon: int) -> Floats | None:
        """How many states lie at each depth, if every play leads one deeper and a formula gives them."""
        return None

    def _truth(self, start: object) -> Truth | None:
        """What is believed of the arm's true mean, if its plays would all be worth that once it was known."""
        return None

    # Immutability and pickles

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


ArmLike = Arm | BaseArm
"""One of the package's arms, or an object that follows `Arm`."""
