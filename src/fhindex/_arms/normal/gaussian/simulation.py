"""A Gaussian arm's part in a simulation."""

from __future__ import annotations  # naming numpy.random would load it

from collections.abc import Hashable

import numpy as np

from fhindex._arms.normal.gaussian.kernels import GaussianTrack
from fhindex._arms.normal.gaussian.prior import Prior
from fhindex._arms.simulation import RunSetting, SimulatedArm
from fhindex._arms.track import Track
from fhindex._checks import Floats, real


class SimulatedGaussian(SimulatedArm):
    drifts = -np.inf, np.inf

    def __init__(self, prior: Prior, start: tuple[float, int], setting: RunSetting) -> None:
        self.prior = prior
        self.noise = self.scale = prior.noise_sd
        self.first = [start[0], float(start[1])]
        self.rate = None if setting.rate is None else real(f"rates[{setting.name}]", setting.rate)

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        if self.rate is None:
            sample_mean, pulls = self.first
            sd = self.prior.noise_sd / (self.prior.samples + pulls) ** 0.5
            truths = random.normal(self.prior.posterior_mean(sample_mean, pulls), sd, runs)
        else:
            truths = np.full(runs, self.rate)
        return GaussianTrack(self.prior, self.first, truths), truths

    def state(self, numbers: list[float]) -> Hashable:
        return numbers[0], int(numbers[1])
