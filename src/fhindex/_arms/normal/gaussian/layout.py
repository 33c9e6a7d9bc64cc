"""The layout for a Gaussian arm: a bonus for each number of pulls, to be added to the posterior mean."""

from collections.abc import Hashable
from typing import Self

import numpy as np

from fhindex._arms.normal.gaussian.kernels import BonusIndexer, GaussianTrack
from fhindex._arms.normal.gaussian.prior import Prior
from fhindex._arms.normal.layout import BonusLayout
from fhindex._checks import Floats, Ints, count, counts, integers, parts, positive, real
from fhindex._messages import show
from fhindex._table.layout import Description

NAMES = ("sample_mean", "pulls")


class PullsLayout(BonusLayout):
    """States (sample_mean, pulls). Bonuses are stored in units of reward."""

    kind = "pulls"
    prior_arguments = ("prior_mean", "prior_sd")
    names = NAMES
    value_label = "index less posterior mean"
    start: tuple[float, int]
    prior: tuple[float, float]

    def __init__(self, prior: tuple[float, float], noise_sd: float, start: tuple[float, int]) -> None:
        self.prior = prior
        self.noise_sd = noise_sd
        self.start = start
        self.normal = Prior.of(*prior, noise_sd)
        self.samples = self.normal.samples + start[1]
        self.unit = noise_sd

    def one(self, state: object) -> tuple[float, int]:
        sample_mean, given = parts(state, NAMES)
        pulls = counts("pulls", given)
        if self.normal.posterior_mean(sample_mean, pulls).ndim:
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return float(sample_mean) if pulls else 0.0, int(pulls)

    def after(self, state: tuple[float, int], outcome: object) -> tuple[float, int]:
        sample_mean, pulls = state
        pulls += 1
        return sample_mean + (real("the outcome", outcome) / pulls - sample_mean / pulls), pulls

    def index(self, state: object, stored: Floats) -> Floats:
        return stored + self.normal.posterior_mean(*parts(state, NAMES))

    def states(self, numbers: Ints) -> list[Hashable]:
        """Each with the prior mean as its sample mean, so that all share one posterior mean."""
        return [(self.prior[0], self.start[1] + number) for number in numbers.tolist()]

    def indexer(self, values: Floats, offsets: Ints) -> BonusIndexer:
        return BonusIndexer(values, offsets, self.normal, self.start[1])

    def belief(self) -> GaussianTrack:
        return GaussianTrack(self.normal, [0.0, 0.0], np.zeros(1))

    def title(self) -> str:
        mean, sd = self.prior
        return f"Gaussian arm, prior mean {mean:g} and sd {sd:g}, noise sd {self.noise_sd:g}"

    def describe(self) -> Description:
        return {"prior": self.prior, "noise_sd": self.noise_sd, "start": self.start}

    @classmethod
    def restore(cls, description: Description) -> Self:
        (mean, sd) = description["prior"]
        (sample_mean, pulls) = description["start"]
        prior = real("prior_mean", mean), positive("prior_sd", sd)
        start = real("sample_mean", sample_mean), int(integers("pulls", count("pulls", pulls, 0)))
        return cls(prior, positive("noise_sd", description["noise_sd"]), start)
