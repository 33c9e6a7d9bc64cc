"""A prior that is worth some observations, and what it makes of a state."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fhindex._checks import (
    LARGEST_COUNT,
    Floats,
    Ints,
    counts,
    element,
    first,
    is_masked,
    parts,
    positive,
    real,
    reals,
)

NAMES = ("sample_mean", "sample_sd", "pulls")

_LEAST_PULLS = 2.001

State = tuple[float, float, int]


def _statistic(name: str, value: Any, defined: Any) -> Floats:
    """It may be NaN where there are too few pulls for it."""
    if np.asarray(value).dtype.kind == "f" and not is_masked(value):
        value = np.where(defined, value, 0.0)
    return np.asarray(reals(name, value) * defined)


def components(state: object) -> tuple[Floats, Floats, Ints]:
    """Those of one state or an array of them; None means nothing seen."""
    mean, sd, pulls = (0.0, 0.0, 0) if state is None else parts(state, NAMES)
    pulls = counts("pulls", pulls)
    sd = _statistic("sample_sd", sd, pulls > 1)
    if (sd < 0).any():
        place = first(sd < 0)
        raise ValueError(f"{element('sample_sd', place)} cannot be negative, but is {sd[place]}")
    return _statistic("sample_mean", mean, pulls > 0), sd, pulls


def after(state: State, outcome: object) -> State:
    mean, sd, pulls = state
    gap = real("the outcome", outcome) - mean
    if pulls:
        sd = float(np.hypot(sd * ((pulls - 1) / pulls) ** 0.5, gap / (pulls + 1) ** 0.5))
    return real("the new mean", mean + gap / (pulls + 1)), sd, pulls + 1


@dataclass(frozen=True)
class Prior:
    """`pulls` observations with that mean and sample standard deviation."""

    mean: float
    sd: float
    pulls: float

    @classmethod
    def checked(cls, mean: object, sd: object, pulls: object) -> Self:
        prior = cls(real("prior_mean", mean), positive("noise_sd", sd), real("prior_pulls", pulls))
        if not _LEAST_PULLS <= prior.pulls <= LARGEST_COUNT:
            raise ValueError(
                f"prior_pulls must be from {_LEAST_PULLS} to 2**53, not {pulls}: with 2 or fewer, the "
                "index is endless"
            )
        return prior

    def posterior(self, state: object) -> tuple[Floats, Floats, Ints]:
        """The mean and the standard deviation of all the observations, and the pulls."""
        mean, sd, pulls = components(state)
        total = self.pulls + pulls
        with np.errstate(under="ignore"):
            within = np.hypot(
                self.sd * np.sqrt((self.pulls - 1) / (total - 1)),
                sd * np.sqrt(np.maximum(pulls - 1, 0) / (total - 1)),
            )
            between = (mean - self.mean) * np.sqrt(self.pulls / total * pulls / (total - 1))
            return (
                np.asarray(self.pulls / total * self.mean + pulls / total * mean),
                np.hypot(within, between),
                pulls,
            )
