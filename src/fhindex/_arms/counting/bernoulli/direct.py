"""Bernoulli indices for a policy, from the stopping boundaries that the whole process shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fhindex._arms.counting.bernoulli.kernels import lattice_bonuses
from fhindex._arms.counting.boundaries.direct import DirectBisection, shared_cache
from fhindex._arms.counting.boundaries.kernels import BisectionIndexer
from fhindex._arms.direct import IndexTerms
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget

_MOST_ERROR = 1 / 128  # in successes a play


@dataclass(frozen=True)
class DirectBernoulli(DirectBisection):
    """A play pays `shift`, and a success `scale` more. A state has its successes at the place `counted`."""

    prior: tuple[float, ...]
    terms: IndexTerms
    shift: float = 0.0
    scale: float = 1.0
    counted: int = 0

    @property
    def _error(self) -> float:
        """What each of the two shortcuts may cost: dropping rows, and stopping short of a far deadline."""
        return max(min(self.terms.tolerance.indexer_error / self.scale, _MOST_ERROR), Budget().shared)

    @property
    def enough(self) -> int:
        return Budget(converged=self._error).stages(2**60, self.terms.discount)

    def _exact_index(self, successes: float, failures: float, remaining: int) -> float:
        a = self.prior[0] + successes
        b = self.prior[1] + failures
        plays = np.array([remaining], np.int64)
        bonus = lattice_bonuses(
            np.array([a]), np.array([b]), plays, self.terms.discount, Budget().shared, Monitor()
        )
        return min(a / (a + b) + bonus.item(), 1.0)

    def indexer(self) -> BisectionIndexer:
        model = {"a": self.prior[0], "b": self.prior[1], "discount": self.terms.discount, "binary": True}
        return BisectionIndexer(
            shared_cache(),
            model,
            self.enough,
            self.terms.endless,
            self._exact_index,
            dropped=self._error,
            shift=self.shift,
            scale=self.scale,
            counted=self.counted,
        )

    def pass_seconds(self, state: Sequence[float], plays: int) -> float:
        return 1e-10 * math.sqrt(plays) ** 3
