"""A counting arm's part in a simulation."""

from __future__ import annotations  # naming numpy.random would load it

import numpy as np

from fhindex._arms.counting.play import CountsTrack
from fhindex._arms.simulation import SimulatedArm
from fhindex._arms.track import Track
from fhindex._checks import Floats


class SimulatedCounts(SimulatedArm):
    """`chances` are the outcomes' true probabilities, or None to draw them from the posterior in each run."""

    def __init__(
        self,
        prior: tuple[float, ...],
        payoffs: tuple[float, ...],
        start: tuple[int, ...],
        chances: Floats | None,
    ) -> None:
        self.first = [float(count) for count in start]
        self.prior = np.array(prior)
        self.payoffs = np.array(payoffs)
        self.scale = max(payoffs) / 2 - min(payoffs) / 2
        self.chances = chances
        self.failure = min(payoffs) if len(payoffs) == len(set(payoffs)) == 2 else None
        if self.failure is not None and chances is not None:
            mean = float(chances @ self.payoffs)
            self.drifts = min(payoffs) - mean, max(payoffs) - mean
        self.numbers_a_run = len(payoffs) + 2

    def _draw_chances(self, random: np.random.Generator, runs: int) -> Floats:
        """By breaking a stick, which stays right for the smallest priors."""
        posterior = self.prior + self.first
        chances = np.empty((runs, len(posterior)))
        stick = np.ones(runs)
        for k, weight in enumerate(posterior[:-1]):
            chances[:, k] = stick * random.beta(weight, posterior[k + 1 :].sum(), runs)
            stick -= chances[:, k]
        chances[:, -1] = stick
        return chances

    def track(self, random: np.random.Generator, runs: int) -> tuple[Track, Floats]:
        chances = (
            self._draw_chances(random, runs) if self.chances is None else np.tile(self.chances, (runs, 1))
        )
        truths = np.asarray(
            sum(column * payoff for column, payoff in zip(chances.T, self.payoffs, strict=True))
        )
        for k in range(1, len(self.payoffs)):
            chances[:, k] += chances[:, k - 1]
        return CountsTrack(self.prior, self.payoffs, self.first, chances, truths), truths
