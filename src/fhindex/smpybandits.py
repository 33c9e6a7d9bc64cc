"""The finite-horizon index policy for the simulation package SMPyBandits, which this does not import.

In an Evaluator's configuration::

    {"archtype": FHGittins, "params": {"horizon": 1000}}
"""

import functools
from typing import Any

import numpy as np

from fhindex._bernoulli.arm import BernoulliArm
from fhindex._bernoulli.newton import lattice_bonuses, lattice_exceeds
from fhindex._checks import Ints, PastHorizon, count
from fhindex._messages import show
from fhindex._policies.rules import TIE, tied_with
from fhindex._runtime.monitor import Monitor
from fhindex._solvers.tables import solve_relevant
from fhindex._sweep.budget import Budget
from fhindex._table.table import Table

__all__ = ["FHGittins"]

_LONGEST_TABLE = 200  # a longer horizon computes its indices on demand
_LONGEST = 10**7


@functools.lru_cache(maxsize=8)
def _table(prior: tuple[float, ...], horizon: int) -> Table:
    """Kept outside the policy, so that its copies and pickles stay small and share one table."""
    return solve_relevant(BernoulliArm(prior), horizon, progress=False)


class FHGittins:
    """Play the Bernoulli arm with the highest exact finite-horizon index.

    Ties are broken with NumPy's global generator, which is the one that SMPyBandits seeds. `lower` and
    `amplitude` are SMPyBandits' range of rewards, and must keep their defaults.

    Examples
    --------
    >>> from fhindex.smpybandits import FHGittins
    >>> policy = FHGittins(2, horizon=10_000)
    >>> policy.getReward(0, 0)
    >>> policy.choice()
    1
    """

    def __init__(
        self, nbArms: int, horizon: int, *, prior: Any = (1, 1), lower: float = 0, amplitude: float = 1
    ) -> None:
        if (lower, amplitude) != (0, 1):
            raise ValueError(
                f"rewards must be 0 or 1, so lower and amplitude must be too, not {lower} and {amplitude}"
            )
        self.nbArms = count("nbArms", nbArms)
        self.horizon = count("horizon", horizon)
        if self.horizon > _LONGEST:
            raise ValueError(f"horizon must be at most {_LONGEST:,}, not {horizon:,}")
        self.prior = BernoulliArm(prior).prior
        self.lower = lower
        self.amplitude = amplitude
        self.startGame()

    def __str__(self) -> str:
        return f"FHGittins($T={self.horizon}$)"

    def startGame(self) -> None:
        """Forget all rewards."""
        self.t = 0
        self.pulls = np.zeros(self.nbArms, dtype=np.int64)
        self.rewards = np.zeros(self.nbArms, dtype=np.int64)
        self._ceilings = np.ones(self.nbArms)  # an index only falls while its arm rests

    def getReward(self, arm: int, reward: float) -> None:
        """Record one play."""
        if count("arm", arm, least=0) >= self.nbArms:
            raise ValueError(f"arm must be below {self.nbArms}, not {arm}")
        if not (np.size(reward) == 1 and reward in (0, 1)):
            raise ValueError(f"reward must be 0 or 1, not {show(reward)}: FHGittins is for Bernoulli arms")
        self._remaining()
        self.t += 1
        self.pulls[arm] += 1
        self.rewards[arm] += bool(reward)
        self._ceilings[arm] = 1

    def _remaining(self) -> int:
        if self.t >= self.horizon:
            raise PastHorizon(
                f"all {self.horizon} plays of the horizon are used; give the policy the Evaluator's horizon"
            )
        return self.horizon - self.t

    def choice(self) -> int:
        """The arm to play now."""
        remaining = self._remaining()
        if self.horizon <= _LONGEST_TABLE:
            indices = _table(self.prior, self.horizon)(remaining, (self.rewards, self.pulls - self.rewards))
            leaders = np.flatnonzero(indices >= tied_with(indices.max()))
        else:
            leaders = self._leaders(remaining)
        return int(np.random.choice(leaders) if len(leaders) > 1 else leaders[0])  # noqa: NPY002

    def _leaders(self, remaining: int) -> Ints:
        """The arms with the highest index, from only those indices that can decide it."""
        a, b = np.array([self.rewards, self.pulls - self.rewards]) + np.array(self.prior)[:, None]
        ceilings = self._ceilings
        fresh = np.zeros(self.nbArms, dtype=bool)
        slack = Budget().shared
        while True:
            leaders = np.flatnonzero(ceilings >= tied_with(ceilings.max()))
            if fresh[leaders].all():
                return leaders
            arm = leaders[~fresh[leaders]][:1]
            mean = (a / (a + b))[arm[0]]
            needed = np.delete(ceilings, arm).max(initial=0) * (1 + 2 * TIE) - mean
            # With fewer plays left the index is cheaper and no higher, and it often wins already.
            for plays in (remaining // 16, remaining):
                if lattice_exceeds(a[arm[0]], b[arm[0]], plays, needed, slack, Monitor()):
                    return arm
            twins = (a == a[arm]) & (b == b[arm])
            bonus = lattice_bonuses(a[arm], b[arm], np.array([remaining], np.int64), 1.0, slack, Monitor())
            ceilings[twins] = mean + bonus[0]
            fresh[twins] = True
