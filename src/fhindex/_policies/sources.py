"""Where a policy gets one arm's indices: from the user's table, from the arm's family, or by solving."""

import functools
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, cast

import numpy as np

from fhindex._arms.base import BaseArm
from fhindex._arms.direct import IndexTerms
from fhindex._arms.simulation import IndexerFactory, RunSetting, SimulatedArm, look_up
from fhindex._arms.table_request import TableRequest
from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._frames import is_pandas
from fhindex._runtime.forks import cached_property, renew_in_child
from fhindex._runtime.machine import cache_bytes
from fhindex._runtime.tasks import Runner
from fhindex._solvers.indices import gittins_index
from fhindex._table.contents import Contents
from fhindex._table.indexer import GivenIndexer, Indexer
from fhindex._table.layout import Layout

ByRemaining = Callable[[int], Floats]
"""The indices of some states, as a function of the plays left."""

_KEPT_INDICES = 100_000
_default_runner = functools.partial(Runner, progress=None)
_STATE_BYTES = 200  # for a state's label in a table


def _in_table(table: Contents, name: str, states: list[Hashable]) -> ByRemaining:
    stacked = table.layout.stack(states)
    return lambda remaining: look_up(table, name, remaining, stacked)


class Source(ABC):
    """Equal arms share one. It is safe among threads."""

    layout_class: type[Layout]

    components: tuple[str, ...]
    """The names of a state's parts, if it is a tuple of numbers."""

    gives_index = False
    """Whether a state's one number for the indexer is its index, which `numbers` finds."""

    start: Hashable = None
    """Where the arm begins in a simulation, if that is not left to the simulated arm."""

    @abstractmethod
    def state(self, state: object) -> Hashable:
        """One state, checked, in its plainest spelling; for None, the first of a run."""

    @abstractmethod
    def after(self, state: Any, outcome: object) -> Hashable:
        """Where an outcome leads from such a state."""

    @abstractmethod
    def has_finished(self, state: object) -> bool:
        """Whether such a state is terminal."""

    @abstractmethod
    def is_one(self, item: object) -> bool:
        """Whether an item is one state, and not a sequence of them."""

    @abstractmethod
    def indexer(self) -> Indexer:
        """A new indexer for a chooser."""

    @abstractmethod
    def numbers(self, state: object, remaining: int) -> Sequence[float]:
        """What that indexer takes for a state in any spelling; LookupError if it is out of reach."""

    @abstractmethod
    def for_simulation(self, arm: BaseArm, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        """Indexers for the tracks of an arm, which may differ from the one that the policy believes in."""

    @abstractmethod
    def for_evaluation(
        self, name: str, start: object, horizon: int
    ) -> Callable[[list[Hashable]], ByRemaining]:
        """A way to the indices of many states that a run from `start` can reach."""

    @abstractmethod
    def belief(self) -> Track | None:
        """A new track that imagines outcomes under the prior; None if the arm is not Bayesian."""

    @cached_property
    def reckoner(self) -> Track | None:
        """One that all threads share, for what it works out in a single call."""
        return self.belief()

    def with_pending(self, state: object, plays: int) -> Hashable:
        """A Bayesian arm's state, once that many plays have paid its posterior mean."""
        assert self.reckoner
        return self.reckoner.with_pending(self._sound(state), plays)

    def plays(self, state: object) -> float:
        """Those that a Bayesian arm's state records."""
        assert self.reckoner
        return self.reckoner.plays_of(self._sound(state))

    def _sound(self, state: object) -> tuple[float, ...]:
        numbers: Any = self._reader.numbers(state) or self.state(state)
        return tuple(numbers)

    def add_pending(self, states: Floats, plays: Ints) -> bool:
        """The same in place, for a state in each row; False if it cannot be done for all of them."""
        return self.reckoner is not None and self.reckoner.add_pending(self._reader, states, plays)

    @cached_property
    def _reader(self) -> Indexer:
        """Reading a state changes nothing, so threads may share this one."""
        return self.indexer()

    def run_seconds(self, horizon: int, state: Hashable) -> float:
        """Roughly one core's time for a run's indices, beyond any solving that warns for itself."""
        return 0.0


class TableSource(Source):
    """The user's table."""

    def __init__(self, table: Contents) -> None:
        self._table = table
        self.layout_class = type(table.layout)
        self.components = table.layout.names
        self.start = table.layout.start

    def state(self, state: object) -> Hashable:
        layout = self._table.layout
        if state is None:
            return layout.states(np.arange(1))[0] if self.start is None else self.start
        return layout.one(state)

    def after(self, state: Any, outcome: object) -> Hashable:
        table = self._table
        layout = table.layout
        if (
            not self.components  # a Bayesian arm's late outcomes may lead beyond the table
            and table.look_up_one(2, state) is None
            and layout.locate(state, table.horizon)[1] == table.horizon - 1
        ):
            return layout.after_deepest(state, outcome)
        return layout.after(state, outcome)

    def has_finished(self, state: object) -> bool:
        try:
            return self.layout_class.can_finish and self._table.look_up(1, state) == -np.inf
        except LookupError:  # the last play may lead beyond the table
            return False

    def is_one(self, item: object) -> bool:
        return self._table.layout.is_one(item)

    def indexer(self) -> Indexer:
        return self._table.indexer()

    def belief(self) -> Track | None:
        track: Track | None = self._table.layout.belief()
        return track

    def numbers(self, state: Any, remaining: int) -> Sequence[float]:
        if self._table.look_up_one(remaining, state) is not None:
            return self._reader.numbers(state) or []
        layout = self._table.layout
        try:
            state = layout.one(state)
        except ValueError:
            layout.locate(state, self._table.horizon)  # a negative count is outside the table, first of all
            raise
        except TypeError:
            if not is_pandas(state, "Series"):
                raise
            state = layout.one(tuple(state))  # it is not labelled with the components' names
        self._table.look_up(remaining, state)
        return layout.numbers(state)

    def for_simulation(self, arm: BaseArm, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        look_up(self._table, setting.name, setting.horizon, setting.start)
        return simulated.table_indexer(self._table, setting)

    def for_evaluation(
        self, name: str, start: object, horizon: int
    ) -> Callable[[list[Hashable]], ByRemaining]:
        return functools.partial(_in_table, self._table, name)


class ArmSource(Source):
    """An arm, whose family may need no table. What it solves otherwise is kept, but not pickled."""

    def __init__(self, arm: BaseArm, terms: IndexTerms) -> None:
        self._arm = arm
        self._terms = terms
        self._direct = arm._direct_indices(terms)
        self.layout_class = arm._layout_class
        self.components = arm._names
        self.gives_index = self._direct is None

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._arm, self._terms)

    @abstractmethod
    def _index(self, remaining: int, state: object) -> float:
        """One index, by solving."""

    @abstractmethod
    def _solved_indexer(self, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        """`for_simulation`, by solving."""

    def state(self, state: object) -> Hashable:
        return self._arm._state(state)

    def after(self, state: Any, outcome: object) -> Hashable:
        return self._arm._after(state, outcome)

    def has_finished(self, state: object) -> bool:
        return self._arm._has_finished(state)

    def is_one(self, item: object) -> bool:
        return self._arm._is_one(item)

    def indexer(self) -> Indexer:
        return self._direct.indexer() if self._direct else GivenIndexer()

    def belief(self) -> Track | None:
        return self._arm._belief() if self.components else None

    def numbers(self, state: object, remaining: int) -> Sequence[float]:
        if numbers := self._reader.numbers(state):
            return numbers
        plain = self.state(state)
        return cast(Sequence[float], plain) if self._direct else [self._index(remaining, plain)]

    def for_simulation(self, arm: BaseArm, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        if self._direct and arm._layout_class is self.layout_class and arm._names == self.components:
            return self._direct.indexer
        return self._solved_indexer(simulated, setting)

    def run_seconds(self, horizon: int, state: Hashable) -> float:
        if self._direct is None:
            return 0.0
        fits = isinstance(state, tuple) and self._reader.numbers(state)
        return self._direct.run_seconds(horizon, fits or [0] * len(self.components))


class FiniteHorizonSource(ArmSource):
    """Solves exact tables, and keeps the latest of them."""

    def __init__(self, arm: BaseArm, terms: IndexTerms) -> None:
        super().__init__(arm, terms)
        self._tables: dict[tuple[Hashable, int], Contents] = {}
        self._new_lock()
        renew_in_child(self, FiniteHorizonSource._new_lock)

    def _new_lock(self) -> None:
        self._lock = threading.Lock()

    def _table(self, start: object, horizon: int, runner: Callable[[], Runner]) -> Contents:
        start = None if self._arm._finite else self.state(start)
        with self._lock:
            if (start, horizon) in self._tables:
                return self._tables[start, horizon]
            with runner() as running:
                request = TableRequest(horizon, self._terms.discount, running, every_state=True)
                table = self._arm._table(start, request)
            kept = {(start, horizon): table}
            room = cache_bytes()
            for key, older in reversed(self._tables.items()):
                room -= older.values.nbytes + _STATE_BYTES * older.state_count + 2**16
                if room >= 0:
                    kept[key] = older
            self._tables = dict(reversed(kept.items()))  # a new object, since readers take no lock
            return table

    def _index(self, remaining: int, state: object) -> float:
        longest = 0
        for table in self._tables.values():
            index = table.look_up_one(remaining, state)
            if index is not None:
                return index
            longest = max(longest, table.horizon)
        horizon = max(remaining, 2 * longest) if self._arm._finite else remaining
        return float(self._table(state, horizon, _default_runner).look_up(remaining, state))

    def _solved_indexer(self, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        table = setting.shared.get(
            ("table", id(self), setting.start),
            lambda: self._table(setting.start, setting.horizon, setting.runner),
        )
        return TableSource(table).for_simulation(self._arm, simulated, setting)

    def for_evaluation(
        self, name: str, start: object, horizon: int
    ) -> Callable[[list[Hashable]], ByRemaining]:
        return functools.partial(_in_table, self._table(start, horizon, _default_runner), name)


class GittinsSource(ArmSource):
    """Solves a finite arm whole, and any other one state at a time. The plays left are always given as 1."""

    def __init__(self, arm: BaseArm, terms: IndexTerms) -> None:
        super().__init__(arm, terms)
        self._one = functools.lru_cache(_KEPT_INDICES)(self._solve)

    def _solve(self, states: object) -> Any:
        tol = self._terms.tolerance.indexer_error
        return gittins_index(self._arm, states, discount=self._terms.discount, tol=tol or None)

    @cached_property
    def _whole(self) -> Contents:
        with Runner() as runner:
            layout = self._arm._table(None, TableRequest(1, 1.0, runner, every_state=True)).layout
        return Contents(self._solve(None), layout, 1, self._terms.discount, 0.0)

    def _index(self, remaining: int, state: object) -> float:
        return float(self._whole.look_up(1, state) if self._arm._finite else self._one(state))

    def _solved_indexer(self, simulated: SimulatedArm, setting: RunSetting) -> IndexerFactory:
        if self._arm._finite:
            return simulated.table_indexer(self._whole, setting)
        return simulated.function_indexer(self._index)

    def for_evaluation(
        self, name: str, start: object, horizon: int
    ) -> Callable[[list[Hashable]], ByRemaining]:
        def solve(states: list[Hashable]) -> ByRemaining:
            indices = _in_table(self._whole, name, states)(1) if self._arm._finite else self._solve(states)
            return lambda remaining: indices

        return solve
