"""Preparing each kind of arm for the simulation kernel."""

from abc import ABC, abstractmethod
from functools import singledispatch
from typing import Any

import numpy as np
import scipy.sparse

from fhindex._arms.base import Model
from fhindex._arms.counting import CountingArm
from fhindex._arms.dynamics import Chain
from fhindex._arms.gaussian import GaussianArm
from fhindex._checks import SUM_TOLERANCE, Floats, real, reals, show
from fhindex._kernels.episodes import ChainTrack, CountTrack, Track, WalkTrack
from fhindex._policies.lineup import look_up
from fhindex._tables.counted import CountedSpace
from fhindex._tables.pulls import PullsSpace, posterior_mean
from fhindex._tables.space import Space
from fhindex._tables.table import Table


class Part(ABC):
    """One arm of a simulation, built from the arguments of `cast`."""

    bayesian = True

    @abstractmethod
    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        """A track for some runs, and the arm's true mean in each."""

    @abstractmethod
    def state(self, track: Any) -> Any:
        """A track's state, as the user knows states."""


def _layout(table: Table, k: int, kind: type[Space]) -> Any:
    if not isinstance(table._space, kind):
        raise TypeError(f"the table of arm {k} was made for another kind of arm")
    return table._space


class _CountPart(Part):
    def __init__(
        self, arm: CountingArm, k: int, start: Any, rate: Any, table: Table | None, horizon: int
    ) -> None:
        self.start, self.posterior, self.payoffs = (
            arm._state(start),
            arm._posterior(start),
            np.array(arm.payoffs),
        )
        self.shift = self.chances = None
        if table is not None:
            space = _layout(table, k, CountedSpace)
            look_up(table, k, horizon, self.start)
            self.shift = np.subtract(self.start, space.start, dtype=np.int64)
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
        self, arm: GaussianArm, k: int, start: Any, rate: Any, table: Table | None, horizon: int
    ) -> None:
        self.start, self.noise_sd = arm._state(start), arm.noise_sd
        self.own = self.tabled = arm.reward(self.start), arm._walk(self.start[1]).samples
        self.shift = 0
        self.rate = None if rate is None else real(f"rates[{k}]", rate)
        if table is not None:
            space = _layout(table, k, PullsSpace)
            look_up(table, k, horizon, self.start)
            mean = float(posterior_mean(space.prior[0], space.prior_samples, self.start))
            self.tabled, self.shift = (
                (mean, space.prior_samples + self.start[1]),
                self.start[1] - space.start[1],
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


class _ChainPart(Part):
    bayesian = False

    def __init__(self, arm: Model, k: int, start: Any, rate: Any, table: Table | None, horizon: int) -> None:
        if rate is not None:
            raise ValueError(f"rates[{k}] must be None, not {show(rate)}: that arm has nothing unknown")
        space, chain = arm._unfold(start, horizon)
        assert isinstance(chain, Chain)
        self.states = space.states(np.arange(len(chain.R)))
        places = (chain.depths(),) * 2
        if table is not None:
            states = table._space.stack(self.states)
            look_up(table, k, horizon - chain.depths(), states)
            places = table._space.locate(states, table.horizon)
        P = scipy.sparse.csr_array(chain.P)
        sums = np.concatenate([[0], P.data.cumsum()])
        cumulative = sums[1:] - np.repeat(sums[P.indptr[:-1]], np.diff(P.indptr))
        self.arrays = (P.indptr.astype(np.int64), P.indices.astype(np.int64), cumulative, chain.R, *places)

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        return ChainTrack(*self.arrays), np.zeros(runs)

    def state(self, track: Any) -> Any:
        return self.states[track.state()]


@singledispatch
def cast(arm: Model, k: int, start: Any, rate: Any, table: Table | None, horizon: int) -> Part:
    """The part that an arm plays. Any arm that unfolds into a chain needs nothing of its own."""
    return _ChainPart(arm, k, start, rate, table, horizon)


cast.register(CountingArm, _CountPart)
cast.register(GaussianArm, _WalkPart)
