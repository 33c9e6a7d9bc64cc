"""The distribution of an arm's true mean, for the value of knowing it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass


class Truth(ABC):
    """Equal ones compare equal."""

    @abstractmethod
    def landmarks(self) -> list[float]:
        """The least and the greatest possible mean, and points between which `chance_above` is gentle."""

    @abstractmethod
    def chance_above(self, mean: float) -> float:
        """The chance that the true mean is above this one, or a little more."""


@dataclass(frozen=True)
class KnownMean(Truth):
    mean: float

    def landmarks(self) -> list[float]:
        return [self.mean]

    def chance_above(self, mean: float) -> float:
        return float(self.mean > mean)
