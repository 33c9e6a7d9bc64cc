"""A normal prior, in the form that the computations use."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fhindex._checks import Floats, integers, is_masked, reals


@dataclass(frozen=True)
class Prior:
    """A belief about the mean that is worth `samples` observations."""

    mean: float
    samples: float
    noise_sd: float

    @classmethod
    def of(cls, mean: float, sd: float, noise_sd: float) -> Self:
        return cls(mean, (noise_sd / sd) ** 2, noise_sd)

    def posterior_mean(self, sample_mean: Any, pulls: Any) -> Floats:
        """The mean after some pulls. The sample mean may be NaN where there are none."""
        pulls = integers("pulls", pulls)
        if np.asarray(sample_mean).dtype.kind == "f" and not is_masked(sample_mean):
            sample_mean = np.where(pulls == 0, 0.0, sample_mean)
        with np.errstate(under="ignore"):
            total = self.samples + pulls
            return np.asarray(
                self.samples / total * self.mean + pulls / total * reals("sample_mean", sample_mean)
            )
