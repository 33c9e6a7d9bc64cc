"""Tables for a Bernoulli arm, one deadline at a time."""

import math

import numpy as np

from fhindex._arm.chain import Lattice
from fhindex._bernoulli.grid import bound_deadline
from fhindex._chain.table import SMALL, solve_deadline
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.problem import ENTRY_BYTES, LatticeMoves, Problem
from fhindex._sweep.request import TableRequest, fill
from fhindex._sweep.scale import Scale

_LEAST_GAP = 1e-8  # below this, single precision uses up the tolerance


def _rewards(lattice: Lattice, horizon: int) -> tuple[Floats, Floats, Scale]:
    """The posterior means, and the same in [0, 1], worked out so that a strong prior cancels no digits."""
    a, total, deepest = lattice.a, lattice.a + lattice.b, horizon - 1
    plays, wins = np.tril_indices(horizon)
    with np.errstate(all="ignore"):
        means = (a + wins) / (total + plays)
        growth = (total + deepest) / np.maximum(total + plays, 1)
        shrunk = (wins * growth + a / (total + plays) * (deepest - plays)) / max(deepest, 1)
    return (
        means,
        np.minimum(shrunk, 1),
        Scale(float(means.min()), float(means.max()), deepest / (total + deepest)),
    )


def _solve_deadline(
    shared: tuple[Problem, Ints, Scale], monitor: Monitor, deadline: int, count: int
) -> Floats:
    """On a grid, if the tolerance allows one with clearly fewer charges than the deadline has indices."""
    problem, _, scale = shared
    moves, gap, stages = problem.moves, problem.budget.gap, min(deadline, count)
    assert isinstance(moves, LatticeMoves)
    even = stages * deadline // 32  # about this many bands take as long as the exact sweep
    if even > math.sqrt(deadline / gap) / 40 + 4 and gap > _LEAST_GAP:
        found = bound_deadline(
            problem.reward, moves.a, moves.b, moves.discount, deadline, stages, gap, 2 * even, monitor
        )
        if found is not None:
            return scale.restore(found)
    return solve_deadline(shared, monitor, deadline, count)


@fill.register
def _fill(lattice: Lattice, job: TableRequest) -> tuple[Floats, float]:
    means, shrunk, scale = _rewards(lattice, job.horizon)
    problem = Problem(
        LatticeMoves(lattice.a, lattice.b, job.discount), job.nudged(shrunk, scale), job.budget(scale)
    )
    job.runner.start(
        (problem, np.diff(job.offsets), scale),
        brief=job.size <= 4 * SMALL,
        held=8 * job.size,
        each_worker=ENTRY_BYTES * len(means),
    )
    count = problem.budget.stages(job.horizon, job.discount)
    values = job.by_deadline(_solve_deadline, job.deadline_seconds(problem, count), problem.cheaper, count)
    return job.finish(values, means), job.error_bound(scale)
