"""Tables for a Gaussian arm, one deadline at a time."""

import math

import numpy as np

from fhindex._arm.chain import Walk
from fhindex._checks import Floats
from fhindex._gaussian.walk import walk_bonuses
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.request import TableRequest, fill

DEFAULT_ERROR = 1e-6
LEAST_ERROR = 1e-9
"""Both in units of the noise."""


def accuracy(walk: Walk, tol: float) -> tuple[float, float]:
    """The error aimed at, and the grid points to a step that reach it. The rule is of order above 8."""
    error = min(tol or math.inf, DEFAULT_ERROR * walk.noise_sd)
    if error / walk.noise_sd < LEAST_ERROR * 0.999:
        raise ValueError(f"tol must be at least {LEAST_ERROR} times noise_sd for a Gaussian arm, not {tol}")
    return error, 5 * (DEFAULT_ERROR / (error / walk.noise_sd)) ** (1 / 8)


def stages_needed(walk: Walk, discount: float, error: float) -> float:
    """Play d + 1 adds at most discount**d times the posterior's spread; keep that to 1% of the error."""
    if discount == 1:
        return math.inf
    share = 0.01 * (error / walk.noise_sd) * math.sqrt(walk.samples)
    return max(2, math.ceil(math.log(share) / math.log(discount)))


def sweep_seconds(plays: int, fineness: float) -> float:
    """Roughly one core's time for a deadline that many plays ahead."""
    return 1e-8 * fineness**2 * math.sqrt(plays) ** 3


def solve_deadline(
    shared: tuple[Walk, float, float], monitor: Monitor, deadline: int, skipped: int = 0
) -> Floats:
    """The bonuses from `skipped` pulls on, when play ends after `deadline` pulls."""
    walk, discount, fineness = shared
    return walk.noise_sd * walk_bonuses(
        walk.samples + skipped, deadline - skipped, discount, fineness, monitor
    )


@fill.register
def _fill(walk: Walk, job: TableRequest) -> tuple[Floats, float]:
    if job.grid:
        raise TypeError("calibrate needs bounded rewards, which a GaussianArm lacks; use solve_relevant")
    error, fineness = accuracy(walk, job.tol)
    job.runner.start((walk, job.discount, fineness), brief=job.horizon <= 40, held=8 * job.size)
    seconds = [sweep_seconds(deadline, fineness) for deadline in range(1, job.horizon + 1)]
    cheaper = "a shorter horizon is faster, and fh.index finds single indices without a table"
    return job.finish(job.by_deadline(solve_deadline, seconds, cheaper), np.zeros(job.horizon)), error
