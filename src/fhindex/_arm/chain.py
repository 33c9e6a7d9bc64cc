"""The states of a discrete arm and the moves among them, as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._checks import Floats, Ints


@dataclass(frozen=True)
class Chain:
    """States in order of depth, `reach[t]` of them within t plays of the start.

    `P` is a C-ordered array or a CSR array. The rows of the deepest states may be short of probability,
    since no play follows them.
    """

    P: Any
    R: Floats
    reach: Ints

    @property
    def dense(self) -> bool:
        return isinstance(self.P, np.ndarray)

    def depths(self) -> Ints:
        """The depth of each state."""
        return np.repeat(np.arange(len(self.reach), dtype=np.int64), np.diff(self.reach, prepend=0))

    def graded(self) -> bool:
        """Whether every move leads one play further from the start, as in any Bayesian arm."""
        if self.dense or len(self.reach) == 1:
            return False
        depths = self.depths()
        return bool((depths[self.P.indices] == np.repeat(depths, np.diff(self.P.indptr)) + 1).all())
