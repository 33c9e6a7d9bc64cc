"""Users' arms: walking their states once, in Python, so that the rest can be compiled."""

import math
from array import array
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from fhindex._arm.base import Arm, BaseArm
from fhindex._arm.chain import Chain
from fhindex._chain.labels import Labels, as_states
from fhindex._chain.layout import ListedLayout
from fhindex._checks import SUM_TOLERANCE, Floats, Ints, real, reals
from fhindex._messages import show
from fhindex._runtime.machine import max_states, require_memory

_STATE_BYTES = 300  # a small Python state with its dictionary slot
_CHECK_EVERY = 1 << 16  # states between looks at the free memory


class TooManyStates(MemoryError):
    """The limit on explored states was met."""


class Explorer:
    """A breadth-first walk that calls each of the arm's methods once a state."""

    def __init__(self, arm: Arm) -> None:
        self.arm = arm
        self.numbers: dict[Hashable, int] = {}
        self.states: list[Hashable] = []
        self.reach: list[int] = []
        self.rewards = array("d")
        self._indptr, self._indices, self._data = array("q", [0]), array("q"), array("d")
        self._limit = max_states()

    @property
    def closed(self) -> bool:
        """Whether every move of every state found leads to a state found."""
        return len(self._indptr) > len(self.states)

    def number(self, state: Any) -> int:
        """A state's number, which is new if the state is."""
        try:
            hash(state)
        except TypeError:
            raise TypeError(f"a state must be hashable (a tuple, say), not {show(state)}") from None
        number = self.numbers.get(state)
        if number is None:
            number = len(self.states)
            if number >= self._limit:
                raise TooManyStates(
                    f"the arm has more than {self._limit:,} states within {len(self.reach)} plays of the "
                    "start; use a shorter horizon or coarser states, or set FHINDEX_MAX_STATES to raise "
                    "the limit"
                )
            if number % _CHECK_EVERY == _CHECK_EVERY - 1:
                require_memory(_STATE_BYTES * number, f"going beyond the arm's first {number:,} states")
            self.numbers[state] = number
            self.states.append(state)
        return number

    def _expand(self, state: Hashable) -> None:
        moves = self.arm.transitions(state)
        if isinstance(moves, dict):
            moves = moves.items()
        if not hasattr(moves, "__iter__"):
            raise TypeError(
                f"transitions({show(state)}) must give pairs (next state, probability), not {show(moves)}"
            )
        targets, chances = [], []
        for move in moves:
            if not (type(move) is tuple or isinstance(move, Sequence)) or len(move) != 2:
                raise TypeError(
                    f"transitions({show(state)}) must give pairs (next state, probability), not {show(move)}"
                )
            target, chance = move
            if type(chance) is not float or not 0 <= chance <= 1:
                name = (
                    f"the probability of {show(target)} in transitions({show(state)})" if _odd(chance) else ""
                )
                chance = real(name, chance)
                if chance < 0:
                    raise ValueError(f"{name} is {chance}: a probability cannot be negative")
            if chance:
                targets.append(self.number(target))
                chances.append(chance)
        total = sum(chances)
        if not abs(total - 1) <= SUM_TOLERANCE:
            remedy = "" if total else "; to make the state absorbing, give [(state, 1)]"
            raise ValueError(
                f"the probabilities in transitions({show(state)}) sum to {total:.10g}, not 1{remedy}"
            )
        self._indices.extend(targets)
        self._data.extend([chance / total for chance in chances])
        self._indptr.append(len(self._indices))

    def extend(self, horizon: int, enough: float = math.inf) -> None:
        """Find the states within `horizon - 1` plays of the first level, or pause at `enough` states."""
        while len(self.reach) < horizon and not self.closed:
            for state in self.states[len(self._indptr) - 1 : self.reach[-1]]:
                if len(self.states) >= enough:
                    return
                self._expand(state)
            self.seal()

    def seal(self) -> None:
        """Count the states found since the last call as one level, and ask for their rewards."""
        for state in self.states[len(self.rewards) :]:
            reward = self.arm.reward(state)
            self.rewards.append(real(f"reward({show(state)})" if _odd(reward, -math.inf) else "", reward))
        if not self.reach or self.reach[-1] < len(self.states):
            self.reach.append(len(self.states))

    def closes_within(self, horizon: int) -> bool:
        """Whether the arm has no states but those within `horizon - 1` plays."""
        return self.closed and len(self.reach) <= horizon

    def rewards_within(self, horizon: int) -> Floats:
        """The rewards of the states found within `horizon - 1` plays."""
        return np.array(self.rewards[: self.reach[:horizon][-1]])

    def chain(self, horizon: int) -> Chain:
        """The states found within `horizon - 1` plays, with the moves among them."""
        reach = self.reach[:horizon]
        n = reach[-1]
        expanded = n if self.closes_within(horizon) else [0, *reach][-2]
        indptr = np.array(self._indptr)[np.minimum(np.arange(n + 1), expanded)]
        moves = np.array(self._data)[: indptr[-1]], np.array(self._indices)[: indptr[-1]], indptr
        return Chain(
            scipy.sparse.csr_array(moves, shape=(n, n)),
            self.rewards_within(horizon),
            np.array(reach, np.int64),
        )


def _odd(value: Any, least: float = 0) -> bool:
    """Whether a value may be refused, so that it is worth the time to word its name."""
    return not (isinstance(value, float | int) and least <= value and abs(value) < 1e308)


class CustomArm(BaseArm):
    """Any object that follows the `Arm` protocol."""

    arm: Arm

    def __init__(self, arm: Arm) -> None:
        self._set(arm=arm)

    def _explore(self, state: Any) -> tuple[Explorer, Ints]:
        """An explorer whose first level is one state or an array of them, and their numbers."""
        state = getattr(self.arm, "start", None) if state is None else state
        if state is None:
            raise ValueError(
                f"a {type(self.arm).__name__} needs a state to start from: pass one, or give the arm an "
                "attribute `start`"
            )
        explorer, states = Explorer(self.arm), as_states(state)
        numbers = np.array([explorer.number(item) for item in states.ravel().tolist()], dtype=np.int64)
        explorer.seal()
        return explorer, numbers.reshape(states.shape)

    def _bounds(self) -> Floats:
        """The arm's `reward_bounds`, or no numbers."""
        bounds = getattr(self.arm, "reward_bounds", None)
        return reals("reward_bounds", () if bounds is None else bounds).ravel()

    def _unfold(self, start: Any, horizon: int) -> tuple[ListedLayout, Chain]:
        explorer, numbers = self._explore(start)
        if numbers.ndim:
            raise TypeError(f"start must be one hashable state (a tuple, say), not {show(start)}")
        explorer.extend(horizon)
        return ListedLayout(Labels(explorer.states), explorer.reach), explorer.chain(horizon)


def as_arm(arm: Any, name: str = "arm") -> BaseArm:
    """The argument `arm`, ready to unfold. A subclass that changes the methods is a user's arm."""
    if isinstance(arm, BaseArm):
        methods = [getattr(type(arm), method, None) for method in ("reward", "transitions")]
        if all(method is None or method.__module__.startswith("fhindex.") for method in methods):
            return arm
    if isinstance(arm, type) or not all(
        callable(getattr(arm, method, None)) for method in ("reward", "transitions")
    ):
        raise TypeError(
            f"{name} must be an object with methods reward(state) and transitions(state), not {show(arm)}"
        )
    return CustomArm(arm)
