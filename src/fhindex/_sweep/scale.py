"""Moving rewards to [0, 1] for the kernels, and indices back."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from fhindex._checks import Floats
from fhindex._sweep.budget import SNAP


@dataclass(frozen=True)
class Scale:
    """The range of the rewards. `unit` is 2 when their difference would overflow, and else 1."""

    low: float
    high: float
    span: float
    unit: float = 1.0

    @classmethod
    def of(cls, rewards: Floats) -> Self:
        low = float(rewards.min())
        high = float(rewards.max())
        unit = 1.0 if math.isfinite(high - low) else 2.0
        return cls(low, high, high / unit - low / unit, unit)

    def shrink(self, rewards: Floats) -> Floats:
        """The rewards in [0, 1]."""
        with np.errstate(all="ignore"):
            return (rewards / self.unit - self.low / self.unit) / (self.span or 1.0)

    def relative(self, error: float) -> float:
        """An error in reward as an error in [0, 1]."""
        return min(error / self.unit / self.span, 1.0) if self.span else 0.0

    def snap(self, indices: Floats, rewards: Floats) -> None:
        """An index is at least its reward and often equals it: remove the rounding from those, in place."""
        with np.errstate(all="ignore"):
            np.copyto(indices, rewards, where=indices <= rewards + SNAP * self.span)

    def restore(self, indices: Floats) -> Floats:
        """Turn indices in [0, 1] into rewards, in place."""
        with np.errstate(all="ignore"):
            indices *= self.span
            indices += self.low / self.unit
            if self.unit != 1:
                indices *= self.unit
            return np.minimum(indices, self.high, out=indices)
