"""An arm's part in a simulation: what it prepares once, and what it hands to each chunk of runs."""

from __future__ import annotations  # naming numpy.random would load it

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from fhindex._arms.track import Track
from fhindex._checks import Floats, PastHorizon
from fhindex._runtime.machine import require_memory
from fhindex._runtime.tasks import Runner
from fhindex._table.contents import Contents
from fhindex._table.indexer import FunctionIndexer, Indexer

T = TypeVar("T")

IndexerFactory = Callable[[], Indexer]
"""Indexers cannot be pickled, so each chunk of runs makes its own."""


class Shared:
    """What the arms of one simulation have in common, so that a repeated arm is prepared once."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Any] = {}
        self.bytes = 0

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        if key not in self._made:
            self._made[key] = make()
        found: T = self._made[key]
        return found

    def reserve(self, size: int) -> None:
        """Count memory that is about to be taken for the whole simulation."""
        self.bytes += size
        require_memory(self.bytes, "preparing the arms", instead="pass equal arms as one object")


@dataclass(frozen=True)
class RunSetting:
    """One arm's place in a simulation. `name` is for messages. A `rate` of None is drawn in each run."""

    name: str
    start: Hashable
    rate: object
    horizon: int
    shared: Shared
    runner: Callable[[], Runner]
    """Makes a runner, for what must be solved before the runs."""


def look_up(table: Contents, name: str, remaining: object, state: object) -> Any:
    """Indices that a run of the named arm may need."""
    try:
        return table.look_up(remaining, state)
    except LookupError as error:
        raise PastHorizon(f"the table of arm {name} does not cover this run: {error}") from None
    except TypeError as error:
        raise TypeError(f"the table of arm {name} has other states than the arm: {error}") from None


class SimulatedArm(ABC):
    """An arm that is ready to be played. In a kernel its state is `numbers` like those of `first`."""

    first: list[float]

    bayesian = True
    """Whether it has a true mean to learn, and a posterior to sample."""

    failure: float | None = None
    """The lower payoff, if it has just two."""

    can_finish = False
    """Whether it may reach a terminal state."""

    noise: float | None = None
    """The standard deviation of a reward about the true mean, if it is known."""

    scale = 1.0
    """Roughly how far apart two of its rewards may be."""

    drifts = 0.0, 0.0
    """The least and the most that may be added to its true mean."""

    numbers_a_run = 2
    """The doubles that `track` keeps for each run."""

    @abstractmethod
    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        """A track for some runs, and the arm's true mean in each."""

    def state(self, numbers: list[float]) -> Hashable:
        """A track's state, as the user knows states."""
        return tuple(map(int, numbers))

    def table_indexer(self, table: Contents, setting: RunSetting) -> IndexerFactory:
        """A way to find this arm's indices in a table that it can use, and that covers its start."""
        if table.layout.names:
            return table.indexer
        return self.function_indexer(functools.partial(look_up, table, setting.name))

    def function_indexer(self, index: Callable[[int, Hashable], float]) -> IndexerFactory:
        """A way to find this arm's indices from a function of (remaining, state)."""
        return functools.partial(FunctionIndexer, functools.partial(self._call, index), len(self.first))

    def _call(self, index: Callable[[int, Hashable], float], numbers: list[float], remaining: int) -> float:
        return index(remaining, self.state(numbers))
