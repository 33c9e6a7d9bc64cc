"""What a family offers a policy that has no table."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from fhindex._table.indexer import Indexer

INDEXER_SHARE = 1 / 64
"""The share of a policy's `tol` that an indexer may use. The rest is for stopping the comparison early."""

AUTO_SHARE = 0.2
"""An automatic tolerance is this times the sd of a play, over the root of the horizon..."""

EXACT_PLAYS = 1000
"""...unless no more plays than this are left."""


def auto_tol(noise: float, horizon: float) -> float:
    return AUTO_SHARE * noise / math.sqrt(horizon)


@dataclass(frozen=True)
class IndexTerms:
    """Which index a policy plays. An `endless` one is the Gittins index, whatever the plays left."""

    discount: float
    tol: float
    endless: bool
    auto: bool = False
    """Whether the tolerance follows the run. `tol` is then 0, so the indexers use none of it."""


class DirectIndices(ABC):
    """One arm's indices for any state and any plays left. It pickles, and holds no cache of its own."""

    @abstractmethod
    def indexer(self) -> Indexer:
        """A new indexer, for one thread at a time. Its numbers are the components of a state."""

    def run_seconds(self, horizon: int, state: Sequence[float]) -> float:
        """Roughly one core's time for a run from a state, with a cold cache. It may refuse the horizon."""
        return 0.0
