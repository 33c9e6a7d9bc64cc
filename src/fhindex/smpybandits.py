"""The finite-horizon index policy for the simulation package SMPyBandits, which this does not import.

In an Evaluator's configuration::

    {"archtype": FHGittins, "params": {"horizon": 1000}}
"""

import functools
from typing import Any

import numpy as np

from fhindex._arms.counting import BernoulliArm
from fhindex._checks import count, show
from fhindex._kernels.single import lattice_bonuses
from fhindex._policies.rules import PastHorizon, tied_with
from fhindex._solvers.budget import Budget
from fhindex._solvers.tables import solve_relevant
from fhindex._tables.table import Table

__all__ = ["FHGittins"]

_LONGEST_TABLE = 200  # a longer horizon computes its indices on demand
_LONGEST = 10**7
_NEVER_STOP = np.zeros(1, dtype=np.uint8)


@functools.lru_cache(maxsize=8)
def _table(prior: tuple[float, ...], horizon: int) -> Table:
    """Kept outside the policy, so that its copies and pickles stay small and share one table."""
    return solve_relevant(BernoulliArm(prior), horizon, progress=False)


@functools.lru_cache(maxsize=1 << 16)
def _bonus(a: float, b: float, remaining: int) -> float:
    columns = np.array([a]), np.array([b]), np.array([remaining], dtype=np.int64)
    return float(lattice_bonuses(*columns, 1.0, Budget().shared, _NEVER_STOP)[0])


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

    def __init__(self, nbArms: int, horizon: int, *, prior: Any = (1, 1), lower: float = 0, amplitude: float = 1):
        if (lower, amplitude) != (0, 1):
            raise ValueError(f"rewards must be 0 or 1, so lower and amplitude must be too, not {lower} and {amplitude}")
        self.nbArms, self.horizon = count("nbArms", nbArms), count("horizon", horizon)
        if self.horizon > _LONGEST:
            raise ValueError(f"horizon must be at most {_LONGEST:,}, not {horizon:,}")
        self.prior = BernoulliArm(prior).prior
        self.lower, self.amplitude = lower, amplitude
        self.startGame()

    def __str__(self) -> str:
        return f"FHGittins($T={self.horizon}$)"

    def startGame(self) -> None:
        """Forget all rewards."""
        self.t = 0
        self.pulls = np.zeros(self.nbArms, dtype=np.int64)
        self.rewards = np.zeros(self.nbArms, dtype=np.int64)
        self._ceilings = np.full(self.nbArms, np.inf)  # an index only falls while its arm rests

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
        self._ceilings[arm] = np.inf

    def _remaining(self) -> int:
        if self.t >= self.horizon:
            raise PastHorizon(f"all {self.horizon} plays of the horizon are used; give the policy the Evaluator's horizon")
        return self.horizon - self.t

    def _index(self, arm: int, remaining: int) -> float:
        wins, losses = int(self.rewards[arm]), int(self.pulls[arm] - self.rewards[arm])
        if self.horizon <= _LONGEST_TABLE:
            return float(_table(self.prior, self.horizon)(remaining, (wins, losses)))
        a, b = self.prior[0] + wins, self.prior[1] + losses
        return a / (a + b) + _bonus(a, b, remaining)

    def choice(self) -> int:
        """The arm to play now. Only the indices that can decide it are computed."""
        remaining, ceilings = self._remaining(), self._ceilings
        fresh = np.zeros(self.nbArms, dtype=bool)
        while True:
            leaders = np.flatnonzero(ceilings >= tied_with(min(ceilings.max(), 1.0)))
            stale = leaders[~fresh[leaders]]
            if not len(stale):
                return int(np.random.choice(leaders) if len(leaders) > 1 else leaders[0])  # noqa: NPY002
            arm = int(stale[0])
            rival = np.delete(ceilings, arm).max(initial=0)
            # With fewer plays left the index is cheaper and no higher, and it often wins already.
            if any(tied_with(self._index(arm, 1 + remaining // part)) > rival for part in (remaining + 1, 16)):
                return arm
            ceilings[arm], fresh[arm] = self._index(arm, remaining), True
