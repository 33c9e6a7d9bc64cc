"""Tables for a Bernoulli arm, one deadline at a time."""

import numpy as np

from fhindex._arms.dynamics import Lattice
from fhindex._checks import Floats
from fhindex._solvers.chain import SMALL, solve_deadline
from fhindex._solvers.job import Job, fill
from fhindex._solvers.problem import ENTRY_BYTES, LatticeMoves, Problem
from fhindex._solvers.scale import Scale


def _rewards(lattice: Lattice, horizon: int) -> tuple[Floats, Floats, Scale]:
    """The posterior means, and the same in [0, 1], worked out so that a strong prior cancels no digits."""
    a, total, deepest = lattice.a, lattice.a + lattice.b, horizon - 1
    plays, wins = np.tril_indices(horizon)
    with np.errstate(all="ignore"):
        means = (a + wins) / (total + plays)
        growth = (total + deepest) / np.maximum(total + plays, 1)
        shrunk = (wins * growth + a / (total + plays) * (deepest - plays)) / max(deepest, 1)
    return means, np.minimum(shrunk, 1), Scale(float(means.min()), float(means.max()), deepest / (total + deepest))


@fill.register
def _fill(lattice: Lattice, job: Job) -> tuple[Floats, float]:
    means, shrunk, scale = _rewards(lattice, job.horizon)
    problem = Problem(LatticeMoves(lattice.a, lattice.b, job.discount), shrunk, job.budget(scale))
    job.runner.start(
        (problem, np.diff(job.offsets), scale),
        brief=job.size <= 4 * SMALL,
        held=8 * job.size,
        each_worker=ENTRY_BYTES * len(means),
    )
    values = job.by_deadline(solve_deadline, problem.budget.stages(job.horizon, job.discount))
    return job.finish(values, means), job.error_bound(scale)
