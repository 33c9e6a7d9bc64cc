"""What a family offers a policy that has no table."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from fhindex._table.indexer import Indexer

INDEXER_SHARE = 1 / 64
"""The share of a policy's `tol` that an indexer may use. The rest is for stopping the comparison early."""


@dataclass(frozen=True)
class IndexTerms:
    """Which index a policy plays. An `endless` one is the Gittins index, whatever the plays left."""

    discount: float
    tol: float
    endless: bool


class DirectIndices(ABC):
    """One arm's indices for any state and any plays left. It pickles, and holds no cache of its own."""

    @abstractmethod
    def indexer(self) -> Indexer:
        """A new indexer, for one thread at a time. Its numbers are the components of a state."""

    def run_seconds(self, horizon: int) -> float:
        """Roughly one core's time for a run's indices, from a cold cache. It may refuse the horizon."""
        return 0.0
