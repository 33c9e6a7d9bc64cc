"""The bonuses of a Gaussian arm, as a table or on their own. One sweep gives all those of a deadline."""

import math
from dataclasses import replace

import numpy as np

from fhindex._arm.index_request import IndexRequest
from fhindex._arm.table_request import TableBuilder, TableRequest
from fhindex._checks import Floats, Ints
from fhindex._gaussian.layout import PullsLayout
from fhindex._gaussian.prior import Prior
from fhindex._gaussian.walk import walk_bonuses
from fhindex._runtime.machine import require_memory
from fhindex._runtime.monitor import Monitor
from fhindex._table.contents import Contents

DEFAULT_ERROR = 1e-6
LEAST_ERROR = 1e-9
"""Both in units of the noise."""


def accuracy(prior: Prior, tol: float) -> tuple[float, float]:
    """The error aimed at, and the grid points to a step that reach it. The rule is of order above 8."""
    error = min(tol or math.inf, DEFAULT_ERROR * prior.noise_sd)
    if error / prior.noise_sd < LEAST_ERROR * 0.999:
        raise ValueError(f"tol must be at least {LEAST_ERROR} times noise_sd for a Gaussian arm, not {tol}")
    return error, 5 * (DEFAULT_ERROR / (error / prior.noise_sd)) ** (1 / 8)


def stages_needed(prior: Prior, discount: float, error: float) -> float:
    """Play d + 1 adds at most discount**d times the posterior's spread; keep that to 1% of the error."""
    if discount == 1:
        return math.inf
    share = 0.01 * (error / prior.noise_sd) * math.sqrt(prior.samples)
    return max(2, math.ceil(math.log(share) / math.log(discount)))


def sweep_seconds(plays: int, fineness: float) -> float:
    """Roughly one core's time for a deadline that many plays ahead."""
    return 1e-8 * fineness**2 * math.sqrt(plays) ** 3


def solve_deadline(
    shared: tuple[Prior, float, float], monitor: Monitor, deadline: int, skipped: int = 0
) -> Floats:
    """The bonuses from `skipped` pulls on, when play ends after `deadline` pulls."""
    prior, discount, fineness = shared
    return prior.noise_sd * walk_bonuses(
        prior.samples + skipped, deadline - skipped, discount, fineness, monitor
    )


def bonus_table(layout: PullsLayout, request: TableRequest) -> Contents:
    """The table from the layout's start."""
    builder = TableBuilder(request, layout)
    prior = replace(layout.belief, samples=layout.belief.samples + layout.start[1])
    if request.grid:
        raise TypeError("calibrate needs bounded rewards, which a GaussianArm lacks; use solve_relevant")
    error, fineness = accuracy(prior, request.tol)
    builder.runner.start(
        (prior, request.discount, fineness), brief=builder.horizon <= 40, held=8 * builder.size
    )
    seconds = [sweep_seconds(deadline, fineness) for deadline in range(1, builder.horizon + 1)]
    cheaper = "a shorter horizon is faster, and fh.index finds single indices without a table"
    return builder.finish(
        builder.by_deadline(solve_deadline, seconds, cheaper), np.zeros(builder.horizon), error
    )


def single_bonuses(prior: Prior, remaining: Ints, pulls: Ints, tol: float, request: IndexRequest) -> Floats:
    """The bonuses for two arrays of one shape."""
    error, fineness = accuracy(prior, tol)
    enough = stages_needed(prior, request.discount, error)
    deadlines = pulls + remaining
    if math.isfinite(enough):  # any later deadline will do, so let neighbours share one
        block = int(enough) // 4 + 1
        deadlines = np.where(remaining >= enough, (pulls // block + 1) * block + int(enough), deadlines)
    longest = int((deadlines - pulls).max(initial=1))
    require_memory(8 * longest, f"a sweep over {longest:,} plays")
    sweeps = [(int(deadline), int(pulls[deadlines == deadline].min())) for deadline in np.unique(deadlines)]
    seconds = [sweep_seconds(deadline - skipped, fineness) for deadline, skipped in sweeps]
    total = sum(seconds)
    request.runner.progress.begin(pulls.size)
    request.runner.expect(total, request.cheaper, tasks=len(sweeps))
    request.runner.start((prior, request.discount, fineness), brief=len(sweeps) * longest <= 1000)
    bonuses = np.empty(pulls.shape)
    tasks = ((sweep, time / total) for sweep, time in zip(sweeps, seconds, strict=True))
    for (deadline, skipped), found in request.runner.map(solve_deadline, tasks):
        served = deadlines == deadline
        bonuses[served] = found[pulls[served] - skipped]
    return bonuses
