"""Preparing each kind of arm for the simulation kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import singledispatch
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from fhindex._arm.base import BaseArm
from fhindex._arm.chain import Chain
from fhindex._chain.arm import MarkovArm
from fhindex._chain.graph import Graph
from fhindex._checks import SUM_TOLERANCE, Floats, Ints, real, reals
from fhindex._counts.arm import CountingArm
from fhindex._counts.layout import CountedLayout
from fhindex._gaussian.arm import GaussianArm
from fhindex._gaussian.layout import PullsLayout, posterior_mean
from fhindex._messages import show
from fhindex._policies.arguments import look_up
from fhindex._policies.runs import ChainTrack, CountTrack, Track, WalkTrack
from fhindex._runtime.machine import require_memory
from fhindex._table.layout import Layout
from fhindex._table.table import Table

T = TypeVar("T")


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


class Part(ABC):
    """One arm of a simulation, built from the arguments of `cast`."""

    bayesian = True
    numbers_a_run = 2

    @abstractmethod
    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        """A track for some runs, and the arm's true mean in each."""

    @abstractmethod
    def state(self, track: Any) -> Any:
        """A track's state, as the user knows states."""


def _checked_layout(table: Table, k: int, kind: type[Layout]) -> Any:
    if not isinstance(table._layout, kind):
        raise TypeError(f"the table of arm {k} was made for another kind of arm")
    return table._layout


class _CountPart(Part):
    def __init__(
        self,
        arm: CountingArm,
        k: int,
        start: Any,
        rate: Any,
        table: Table | None,
        horizon: int,
        shared: Shared,
    ) -> None:
        self.start, self.posterior, self.payoffs = (
            arm._state(start),
            arm._posterior(start),
            np.array(arm.payoffs),
        )
        self.numbers_a_run = len(self.payoffs) + 2
        self.shift = self.chances = None
        if table is not None:
            layout = _checked_layout(table, k, CountedLayout)
            look_up(table, k, horizon, self.start)
            self.shift = np.subtract(self.start, layout.start, dtype=np.int64)
        if rate is not None:
            chances = reals(f"rates[{k}]", rate)
            chances = np.array([chances, 1 - chances]) if arm._bernoulli and not chances.ndim else chances
            if (
                chances.shape != self.payoffs.shape
                or chances.min() < 0
                or abs(chances.sum() - 1) > SUM_TOLERANCE
            ):
                expected = (
                    "a probability" if arm._bernoulli else "one probability for each outcome, summing to 1"
                )
                raise ValueError(f"rates[{k}] must be {expected}, not {show(rate)}")
            self.chances = chances / chances.sum()

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        if self.chances is not None:
            chances = np.tile(self.chances, (runs, 1))
        else:  # by breaking a stick, which stays right for the smallest priors
            chances, stick = np.empty((runs, len(self.posterior))), np.ones(runs)
            for k, weight in enumerate(self.posterior[:-1]):
                chances[:, k] = stick * random.beta(weight, self.posterior[k + 1 :].sum(), runs)
                stick -= chances[:, k]
            chances[:, -1] = stick
        truths = sum(column * payoff for column, payoff in zip(chances.T, self.payoffs, strict=True))
        for k in range(1, len(self.payoffs)):
            chances[:, k] += chances[:, k - 1]
        return CountTrack(self.posterior, self.payoffs, chances, truths, self.shift), np.asarray(truths)

    def state(self, track: Any) -> Any:
        return tuple(before + since for before, since in zip(self.start, track.state(), strict=True))


class _WalkPart(Part):
    def __init__(
        self,
        arm: GaussianArm,
        k: int,
        start: Any,
        rate: Any,
        table: Table | None,
        horizon: int,
        shared: Shared,
    ) -> None:
        self.start, self.noise_sd = arm._state(start), arm.noise_sd
        self.own = self.tabled = arm.reward(self.start), arm._walk(self.start[1]).samples
        self.shift = 0
        self.rate = None if rate is None else real(f"rates[{k}]", rate)
        if table is not None:
            layout = _checked_layout(table, k, PullsLayout)
            look_up(table, k, horizon, self.start)
            mean = float(posterior_mean(layout.prior[0], layout.prior_samples, *self.start))
            self.tabled, self.shift = (
                (mean, layout.prior_samples + self.start[1]),
                self.start[1] - layout.start[1],
            )

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        mean, samples = self.own
        truths = (
            random.normal(mean, self.noise_sd / samples**0.5, runs)
            if self.rate is None
            else np.full(runs, self.rate)
        )
        return WalkTrack(truths, self.noise_sd, self.own, self.tabled, self.shift), truths

    def state(self, track: Any) -> Any:
        total, pulls = track.state()
        pulls += self.start[1]
        return (self.start[0] * self.start[1] + total) / max(pulls, 1), pulls


def _sampling_arrays(P: Any, shared: Shared) -> tuple[Ints, Ints, Floats]:
    """A matrix in compressed rows, with each row's probabilities added up from the left."""
    shared.reserve(16 * int(np.count_nonzero(P) if isinstance(P, np.ndarray) else P.nnz))
    P = scipy.sparse.csr_array(P)
    sums = np.concatenate([[0], P.data.cumsum()])
    cumulative = sums[1:] - np.repeat(sums[P.indptr[:-1]], np.diff(P.indptr))
    return P.indptr.astype(np.int64), P.indices.astype(np.int64), cumulative


class _ChainPart(Part):
    bayesian = False

    def __init__(
        self, arm: BaseArm, k: int, start: Any, rate: Any, table: Table | None, horizon: int, shared: Shared
    ) -> None:
        if rate is not None:
            raise ValueError(f"rates[{k}] must be None, not {show(rate)}: that arm has nothing unknown")
        key: Hashable
        if isinstance(arm, MarkovArm):  # one matrix serves every start
            key = id(arm)
            self.row = arm._row(start, "start")
            self.states = arm.states
            P = arm.P
            self.rewards = arm.R
        else:
            key = id(getattr(arm, "arm", arm)), start if isinstance(start, Hashable) else id(start)
            layout, chain = shared.get(("unfolded", key), lambda: arm._unfold(start, horizon))
            assert isinstance(chain, Chain)
            self.row = 0
            self.states = shared.get(("states", key), lambda: layout.states(np.arange(len(chain.R))))
            P = chain.P
            self.rewards = chain.R
        self.moves = shared.get(("moves", key), lambda: _sampling_arrays(P, shared))
        self.places = shared.get(
            ("places", key, (self.row, id(table)) if table is not None else None),
            lambda: self._places(table, k, horizon, shared),
        )

    def _places(self, table: Table | None, k: int, horizon: int, shared: Shared) -> Ints:
        """The number and the depth in the table of each row that a run can reach."""
        shared.reserve(16 * len(self.rewards))
        places = np.zeros((2, len(self.rewards)), dtype=np.int64)
        if table is not None:
            graph = Graph(*self.moves[:2])
            reach = graph.search(np.array([self.row], dtype=np.int64), horizon - 1)
            rows = graph.states()
            depths = reach.searchsorted(np.arange(len(rows)), side="right")
            states = table._layout.stack([self.states[row] for row in rows.tolist()])
            look_up(table, k, horizon - depths, states)
            places[:, rows] = table._layout.locate(states, table.horizon)
        return places

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        numbers, depths = self.places
        return ChainTrack(*self.moves, self.rewards, numbers, depths, self.row), np.zeros(runs)

    def state(self, track: Any) -> Any:
        return self.states[track.state()]


@singledispatch
def cast(
    arm: BaseArm, k: int, start: Any, rate: Any, table: Table | None, horizon: int, shared: Shared
) -> Part:
    """The part that an arm plays. Any arm that unfolds into a chain needs nothing of its own."""
    return _ChainPart(arm, k, start, rate, table, horizon, shared)


cast.register(CountingArm, _CountPart)
cast.register(GaussianArm, _WalkPart)
