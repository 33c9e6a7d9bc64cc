"""A Student arm's part in a simulation, and in a policy that has no table."""

from __future__ import annotations  # naming numpy.random would load it

from collections.abc import Hashable

import numpy as np

from fhindex._arms.normal.student.kernels import StudentTrack
from fhindex._arms.normal.student.prior import Prior, State
from fhindex._arms.simulation import RunSetting, SimulatedArm
from fhindex._arms.track import Track
from fhindex._checks import Floats, reals
from fhindex._messages import show


class SimulatedStudent(SimulatedArm):
    """A true rate is a mean and a standard deviation, or a mean alone with the prior's `noise_sd`."""

    drifts = -np.inf, np.inf
    numbers_a_run = 3

    def __init__(self, prior: Prior, start: State, setting: RunSetting) -> None:
        self.prior = prior
        self.scale = prior.sd
        self.first = [start[0], start[1], float(start[2])]
        self.rate = None
        if setting.rate is not None:
            name = f"rates[{setting.name}]"
            rate = reals(name, setting.rate)
            self.rate = rate if rate.ndim else np.array([rate, prior.sd])
            if self.rate.shape != (2,) or self.rate[1] < 0:
                raise ValueError(f"{name} must be a mean, or a pair (mean, sd), not {show(setting.rate)}")

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        if self.rate is None:
            mean, sd, pulls = self.prior.posterior(self.state(self.first))
            count = self.prior.pulls + pulls
            noises = sd * np.sqrt((count - 1) / random.chisquare(count - 1, runs))
            truths = random.normal(mean, noises / np.sqrt(count))
        else:
            truths = np.full(runs, self.rate[0])
            noises = np.full(runs, self.rate[1])
        return StudentTrack(self.prior, self.first, truths, noises), truths

    def state(self, numbers: list[float]) -> Hashable:
        return numbers[0], numbers[1], int(numbers[2])
