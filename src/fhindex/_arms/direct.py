"""What a family offers a policy that has no table."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

from fhindex._arms.tolerance import Tolerance
from fhindex._checks import PolicyTol
from fhindex._table.indexer import Indexer


@dataclass(frozen=True)
class IndexTerms:
    """Which index a policy plays. An `endless` one is the Gittins index, whatever the plays left."""

    discount: float
    tol: PolicyTol
    endless: bool

    @property
    def tolerance(self) -> Tolerance:
        return Tolerance(self.tol, 1 / (1 - self.discount) if self.endless else 0.0)


class DirectIndices(ABC):
    """One arm's indices for any state and any plays left. It pickles, and holds no cache of its own."""

    @abstractmethod
    def indexer(self) -> Indexer:
        """A new indexer, for one thread at a time. Its numbers are the components of a state."""

    def run_seconds(self, horizon: int, state: Sequence[float]) -> float:
        """Roughly one core's time for a run from a state, with a cold cache. It may refuse the horizon."""
        return 0.0
