"""The two ways to a Gaussian arm's bonuses: a sweep of every play, and one that merges far plays."""

import math

import numpy as np

from fhindex._checks import Floats
from fhindex._gaussian.prior import Prior
from fhindex._gaussian.walk import first_bonus, walk_bonuses
from fhindex._runtime.monitor import Monitor

DEFAULT_ERROR = 1e-6
LEAST_ERROR = 1e-9
MOST_ERROR = 1e-3
"""All in units of the noise. Coarser grids than the last one needs are unstable."""


def error_aimed_at(prior: Prior, tol: float) -> float:
    """The error for a `tol`, both in units of reward."""
    error = min(tol or DEFAULT_ERROR * prior.noise_sd, MOST_ERROR * prior.noise_sd)
    if error / prior.noise_sd < LEAST_ERROR * 0.999:
        raise ValueError(f"tol must be at least {LEAST_ERROR} times noise_sd for a Gaussian arm, not {tol}")
    return error


def fineness_for(error: float) -> float:
    """The grid points to a step that reach an error in units of the noise. The rule is of order above 8."""
    return float(5 * (DEFAULT_ERROR / error) ** (1 / 8))


def sweep_seconds(plays: Floats, fineness: float) -> Floats:
    """Roughly one core's time for deadlines that many plays ahead."""
    return 1e-8 * fineness**2 * plays * np.sqrt(plays)


def solve_deadline(
    shared: tuple[Prior, float, float], monitor: Monitor, deadline: int, skipped: int = 0
) -> Floats:
    """The bonuses from `skipped` pulls on, when play ends after `deadline` pulls."""
    prior, discount, fineness = shared
    return prior.noise_sd * walk_bonuses(
        prior.samples + skipped, deadline - skipped, discount, fineness, monitor
    )


def merged_seconds(remaining: Floats, single_steps: int, fineness: float) -> Floats:
    """Roughly one core's time for `merged_bonus`."""
    first = np.minimum(remaining, single_steps)
    return np.asarray(sweep_seconds(first, fineness) * (1 + 3 * np.log(remaining / first)))


def merged_bonus(
    samples: float, remaining: int, discount: float, single_steps: int, fineness: float, monitor: Monitor
) -> float:
    """The bonus in units of the noise, in time that grows with the logarithm of the plays left.

    Plays `single_steps` ahead and beyond are merged, into steps of that share of their distance. Deciding
    only every m plays loses, to first order, what (m - 1) / 4 plays at the stopping boundary cost. So each
    decision is backdated by that many plays, which leaves an error of second order.
    """
    if remaining <= 2 * single_steps:
        times = np.arange(remaining + 1.0)
    else:
        steps = math.ceil(single_steps * math.log(remaining / single_steps))
        times = np.concatenate([np.arange(single_steps), np.geomspace(single_steps, remaining, steps + 1)])
    backdated = times.copy()
    backdated[1:-1] -= ((times[2:] - times[:-2]) / 2 - 1) / 4
    weights = np.diff(backdated)
    if discount < 1:
        weights = discount ** backdated[:-1] * np.expm1(weights * math.log(discount)) / (discount - 1)
    return first_bonus(samples, times[:-1], weights, fineness, monitor)
