"""The re-randomisation test (Simon and Simon, 2011).

If the arms do not differ, each play would have had the same outcome on any of them. So the design is run
again and again on the outcomes in their order, and the real run's statistic is ranked among theirs.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fhindex._arms.base import BaseArm
from fhindex._arms.comparing import width
from fhindex._arms.posterior import Posterior
from fhindex._checks import Floats, Ints
from fhindex._policies.bandit import Bandit
from fhindex._policies.names import State
from fhindex._runtime.tasks import Runner
from fhindex._simulation.chunks import Outcomes
from fhindex._simulation.setup import Setup
from fhindex._simulation.simulate import run

_EQUAL = 1e-9  # closer statistics differ only by rounding
_PLAIN = 4.0  # a count this far from alpha has a chance of at most exp(-4) there, by Chernoff's bound


def _divergence(shares: Floats, alpha: float) -> Floats:
    shares = np.clip(shares, _EQUAL, 1 - _EQUAL)
    return np.asarray(shares * np.log(shares / alpha) + (1 - shares) * np.log((1 - shares) / (1 - alpha)))


@dataclass(frozen=True)
class Replayer:
    """A design, ready to be run on given outcomes. The setup names the control."""

    setup: Setup
    runner: Runner
    random: np.random.Generator

    def as_extreme(self, scripts: Floats, statistics: Floats, replays: int) -> Ints:
        """For each row of outcomes, how many replays reach its statistic."""
        no_rates = [None] * len(self.setup.rates)
        setup = replace(self.setup, scripts=scripts, rates=no_rates, drift=0.0, record=False)
        record = run(setup, len(scripts) * replays, self.random, self.runner).record
        assert record is not None
        least = statistics - _EQUAL * np.maximum(1, np.abs(statistics))
        return np.asarray((record.statistics.reshape(replays, -1) >= least).sum(axis=0))

    def rejected(self, record: Outcomes, alpha: float, replays: int) -> tuple[float, float]:
        """The share of some runs whose p-value is at most alpha, and its error.

        A run is replayed no further once its side of alpha is plain.
        """
        counts, done = np.zeros((2, len(record.statistics)), np.int64)
        doubtful = np.arange(len(counts))
        total = 0
        while total < replays and doubtful.size:
            more = min(max(math.ceil(1 / alpha), total // 3), replays - total)
            counts[doubtful] += self.as_extreme(record.scripts[doubtful], record.statistics[doubtful], more)
            done[doubtful] = total = total + more
            doubtful = doubtful[total * _divergence(counts[doubtful] / total, alpha) < _PLAIN]
        share = float(np.mean(counts + 1 <= alpha * (done + 1) + _EQUAL))
        return share, math.sqrt(share * (1 - share) / len(counts))


def require_replayable(bandit: Bandit) -> None:
    if len(bandit.arms) < 2 or not bandit.is_bayesian:
        raise TypeError("the re-randomisation test needs at least two arms, and all must be Bayesian")
    if len({(arm._components, getattr(arm, "payoffs", None)) for arm in bandit.arms}) > 1:
        raise TypeError("the re-randomisation test moves outcomes between arms, so they must be of one kind")
    if bandit.plays != 1 or bandit.charge is not None:
        raise ValueError("the re-randomisation test needs a design with plays=1 and no charge")


def judge_of(bandit: Bandit) -> BaseArm | None:
    """The arm whose prior the statistic uses for all arms, without their starts; None if each keeps its own.

    With three arms or more, a worse arm lowers the outcomes that the replays deal out. A control that its
    prior holds in place then looks good in every replay, and in the real trial its equal seems to beat it.
    """
    alike = len({arm._identity() for arm in bandit.arms}) == 1 and len(set(bandit.starts)) == 1
    if alike or len(bandit.arms) == 2:
        return None
    return max(bandit.arms, key=_width_of_prior)


def _width_of_prior(arm: BaseArm) -> float:
    start: State = arm._state(None)
    prior = arm._belief().posterior(start)
    return width(Posterior(*prior)) if prior else 0.0
