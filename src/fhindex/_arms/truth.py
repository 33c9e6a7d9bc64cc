"""The distribution of an arm's true mean, as `upper_bound` needs it for the value of knowing that mean."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from fhindex._checks import Floats


class Truth(ABC):
    """Equal ones compare equal."""

    @abstractmethod
    def landmarks(self) -> list[float]:
        """The least and the greatest possible mean, and the expected one."""

    @abstractmethod
    def excess(self, levels: Floats) -> Floats:
        """Proven ceilings on E[max(mean - level, 0)], which are close to it."""


@dataclass(frozen=True)
class KnownMean(Truth):
    mean: float

    def landmarks(self) -> list[float]:
        return [self.mean]

    def excess(self, levels: Floats) -> Floats:
        return np.maximum(self.mean - levels, 0)
