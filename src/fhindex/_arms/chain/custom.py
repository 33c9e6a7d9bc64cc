"""Users' arms."""

from collections.abc import Hashable

import numpy as np

from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.chain.explorer import Explorer
from fhindex._arms.chain.gittins.custom import gittins_indices
from fhindex._arms.chain.labels import Labels, as_states
from fhindex._arms.chain.layout import ListedLayout
from fhindex._arms.chain.markov import MarkovArm, chain_for_runs
from fhindex._arms.chain.search import chain_indices
from fhindex._arms.chain.table import chain_table
from fhindex._arms.index_request import IndexRequest, broadcast
from fhindex._arms.preparation import Preparation
from fhindex._arms.table_request import TableRequest
from fhindex._arms.unfolded import Chain
from fhindex._checks import Floats, Ints, reals
from fhindex._messages import show
from fhindex._sweep.budget import Budget
from fhindex._table.contents import Contents


class CustomArm(BaseArm):
    """Any object that follows the `Arm` protocol."""

    arm: Arm

    def __init__(self, arm: Arm) -> None:
        self._set(arm=arm)

    def _or_start(self, state: object) -> Hashable:
        state = getattr(self.arm, "start", None) if state is None else state
        if state is None:
            raise ValueError(
                f"a {type(self.arm).__name__} needs a state to start from: pass one, or give the arm an "
                "attribute `start`"
            )
        return state

    def _state(self, state: object) -> Hashable:
        states = as_states(self._or_start(state))
        if states.ndim:
            raise TypeError(f"start must be one hashable state (a tuple, say), not {show(state)}")
        found: Hashable = states.item()
        return found

    def _after(self, state: Hashable, outcome: object) -> Hashable:
        for target in Explorer(self.arm).successors(state):
            if isinstance(outcome, Hashable) and target == outcome:
                return target
        raise ValueError(f"the outcome must be a state that can follow {show(state)}, not {show(outcome)}")

    def _has_finished(self, state: Hashable) -> bool:
        return Explorer(self.arm).moves(state) == []

    def _is_one(self, item: object) -> bool:
        return not isinstance(item, list | np.ndarray)

    def _identity(self) -> Hashable:
        try:
            hash(self.arm)
        except TypeError:
            return id(self.arm)
        identity: tuple[object, ...] = type(self.arm), self.arm
        return identity

    def _explore(self, state: object) -> tuple[Explorer, Ints]:
        """An explorer whose first level is one state or an array of them, and their numbers."""
        state = self._or_start(state)
        explorer = Explorer(self.arm)
        states = as_states(state)
        numbers = np.array([explorer.number(item) for item in states.ravel().tolist()], dtype=np.int64)
        explorer.seal()
        return explorer, numbers.reshape(states.shape)

    def _bounds(self) -> Floats:
        """The arm's `reward_bounds`, or no numbers."""
        bounds = getattr(self.arm, "reward_bounds", None)
        return reals("reward_bounds", () if bounds is None else bounds).ravel()

    def _unfold(self, start: object, horizon: int) -> tuple[ListedLayout, Chain]:
        explorer, _ = self._explore(self._state(start))
        explorer.extend(horizon)
        return ListedLayout(Labels(explorer.states), explorer.reach), explorer.chain(horizon)

    def _table(self, start: object, request: TableRequest) -> Contents:
        return chain_table(*self._unfold(start, request.horizon), request)

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        explorer, rows = self._explore(state)
        if not rows.size:
            return np.empty(broadcast(remaining, rows)[0].shape)
        horizon = Budget().stages(int(remaining.max(initial=1)), request.discount)
        explorer.extend(horizon)
        return chain_indices(explorer.chain(horizon), remaining, rows, request)

    def _gittins_index(self, state: object, tol: float | None, request: IndexRequest) -> Floats:
        explorer, rows = self._explore(state)
        if not rows.size:
            return np.empty(rows.shape)
        return gittins_indices(explorer, rows, self._bounds(), tol, request)

    def _for_runs(self, start: Hashable, preparation: Preparation) -> MarkovArm:
        def make() -> MarkovArm:
            layout, chain = self._unfold(start, preparation.horizon)
            return chain_for_runs(chain.P, chain.R, layout.labels, chain.terminal, preparation)

        return preparation.once(("unfolded", id(self.arm), start), make)
