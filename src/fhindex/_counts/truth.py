"""The distribution of a mean payoff under a Dirichlet posterior."""

import math
from dataclasses import dataclass

import numpy as np

from fhindex._arm.truth import KnownMean, Truth
from fhindex._checks import Floats

_SPREADS = 0.0, 1.0, 3.0, 9.0, 27.0  # landmarks, in standard deviations
_FARTHEST = 40.0  # standard deviations, beyond which the inversion would need a finer grid
_STEP = 0.004
_CUT = 40.0  # the integrand is dropped where it is below exp(-_CUT)


@dataclass(frozen=True)
class _DirichletMean(Truth):
    """The payoffs rise."""

    weights: tuple[float, ...]
    payoffs: tuple[float, ...]

    def _moments(self) -> tuple[float, float]:
        mean = float(np.average(self.payoffs, weights=self.weights))
        span = self.payoffs[-1] - self.payoffs[0]
        variance = np.average(np.square(np.subtract(self.payoffs, mean) / span), weights=self.weights)
        return mean, span * math.sqrt(variance / (sum(self.weights) + 1))

    def landmarks(self) -> list[float]:
        mean, sd = self._moments()
        near = [mean + side * spread * sd for spread in _SPREADS for side in (-1, 1)]
        return [*self.payoffs, *(point for point in near if self.payoffs[0] < point < self.payoffs[-1])]

    def chance_above(self, mean: float) -> float:
        from scipy.special import betainc

        low, *between, high = self.payoffs
        if not low < mean < high:
            return float(mean <= low)
        if not between:
            return float(betainc(*self.weights, (high - mean) / (high - low)))
        centre, sd = self._moments()
        gap = mean - centre
        if abs(gap) < _FARTHEST * sd:
            return _chance_positive(np.array(self.weights), np.subtract(self.payoffs, mean) / (high - low))
        # Cantelli's bound, and the sub-Gaussian one of Marchal and Arbel (2017).
        tail = math.exp(-2 * (sum(self.weights) + 1) * (gap / (high - low)) ** 2)
        return min(tail, (sd / math.hypot(sd, gap)) ** 2) if gap > 0 else 1.0


def _chance_positive(shapes: Floats, factors: Floats) -> float:
    """That of a weighted sum of Gamma variables, by Gil-Pelaez's inversion.

    The frequency is exp(sinh(w)) over the sum's standard deviation, and the trapezoid rule is applied in w.
    """
    shapes = shapes[factors != 0]
    factors = factors[factors != 0]
    log_factors = np.log(np.abs(factors) / math.sqrt(shapes @ factors**2))
    w = np.arange(-math.asinh(_CUT), math.asinh(_CUT / min(shapes.sum(), 1) - log_factors.min()), _STEP)
    logs = np.sinh(w)[:, None] + log_factors
    sizes = np.exp(-np.logaddexp(0, 2 * logs) @ shapes / 2)
    phases = np.arctan(np.exp(np.minimum(logs, _CUT))) @ (shapes * np.sign(factors))
    return float(np.clip(0.5 + _STEP / math.pi * (sizes * np.sin(phases)) @ np.cosh(w), 0, 1))


def dirichlet_mean(posterior: Floats, payoffs: tuple[float, ...]) -> Truth:
    """Outcomes that pay the same count as one."""
    distinct, places = np.unique(payoffs, return_inverse=True)
    if len(distinct) == 1:
        return KnownMean(payoffs[0])
    return _DirichletMean(tuple(np.bincount(places, posterior).tolist()), tuple(distinct.tolist()))
