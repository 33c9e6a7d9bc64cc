"""The layout for a Student arm: a bonus in standard deviations, for each number of pulls."""

from collections.abc import Hashable
from typing import Self

import numpy as np

from fhindex._arms.normal.layout import BonusLayout
from fhindex._arms.normal.student.kernels import StudentTableIndexer, StudentTrack
from fhindex._arms.normal.student.prior import NAMES, Prior, State, after, components
from fhindex._checks import Floats, Ints
from fhindex._messages import show
from fhindex._table.layout import Description


class StudentLayout(BonusLayout):
    """States (sample_mean, sample_sd, pulls)."""

    kind = "student"
    prior_arguments = ("prior_mean", "noise_sd")
    names = NAMES
    value_label = "index less mean, in standard deviations"
    start: State
    prior: tuple[float, float, float]

    def __init__(self, prior: Prior, start: object) -> None:
        self.observed = prior
        self.prior = prior.mean, prior.sd, prior.pulls
        self.start = self.one(start)
        self.samples = prior.pulls - 2 + self.start[2]

    def one(self, state: object) -> State:
        mean, sd, pulls = components(state)
        if mean.ndim or sd.ndim:
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return float(mean), float(sd), int(pulls)

    def after(self, state: State, outcome: object) -> State:
        return after(state, outcome)

    def index(self, state: object, stored: Floats) -> Floats:
        mean, sd, _ = self.observed.posterior(state)
        return mean + sd * stored

    def states(self, numbers: Ints) -> list[Hashable]:
        """Each with the prior's mean and standard deviation as its own."""
        return [(self.observed.mean, self.observed.sd, self.start[2] + number) for number in numbers.tolist()]

    def indexer(self, values: Floats, offsets: Ints) -> StudentTableIndexer:
        return StudentTableIndexer(values, len(offsets) - 1, self.observed, self.start[2])

    def belief(self) -> StudentTrack:
        return StudentTrack(self.observed, [0.0] * 3, np.zeros(1), np.ones(1))

    def title(self) -> str:
        mean, sd, pulls = self.prior
        return f"Student arm, prior of {pulls:g} observations with mean {mean:g} and sd {sd:g}"

    def describe(self) -> Description:
        return {"prior": self.prior, "start": self.start}

    @classmethod
    def restore(cls, description: Description) -> Self:
        return cls(Prior.checked(*description["prior"]), tuple(description["start"]))
