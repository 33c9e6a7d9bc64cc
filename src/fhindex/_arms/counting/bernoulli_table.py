"""Tables for a Bernoulli arm, one deadline at a time."""

import math
from typing import Any

import numpy as np

from fhindex._arms.counting.kernels import LatticeSweep, bound_deadline
from fhindex._arms.counting.layout import CountedLayout
from fhindex._arms.table_request import TableBuilder, TableRequest, solve_deadline
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.problem import ENTRY_BYTES, SMALL, Moves, Problem
from fhindex._sweep.scale import Scale
from fhindex._table.contents import Contents

_LEAST_GAP = 1e-8  # below this, single precision uses up the tolerance


class LatticeMoves(Moves):
    """Successes and failures, from a Beta(a, b) posterior."""

    def __init__(self, a: float, b: float, discount: float) -> None:
        self.a = a
        self.b = b
        self.discount = discount
        self.sizes = {"per_stage": 0, "fewest": 128, "most": 128, "widest": 64}

    def sweep(self, *common: Any) -> LatticeSweep:
        return LatticeSweep(self.a, self.b, self.discount, *common)

    def column_seconds(self, entries: float, stages: float) -> float:
        return 1.7e-10 * math.sqrt(entries * stages)


def _rewards(a: float, b: float, horizon: int) -> tuple[Floats, Floats, Scale]:
    """The posterior means, and the same in [0, 1], worked out so that a strong prior cancels no digits."""
    total = a + b
    deepest = horizon - 1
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
    moves = problem.moves
    gap = problem.budget.gap
    stages = min(deadline, count)
    assert isinstance(moves, LatticeMoves)
    even = stages * deadline // 32  # about this many bands take as long as the exact sweep
    if even > math.sqrt(deadline / gap) / 40 + 4 and gap > _LEAST_GAP:
        found = bound_deadline(
            problem.reward, moves.a, moves.b, moves.discount, deadline, stages, gap, 2 * even, monitor
        )
        if found is not None:
            return scale.restore(found)
    return solve_deadline(shared, monitor, deadline, count)


def lattice_table(layout: CountedLayout, prior: tuple[float, ...], request: TableRequest) -> Contents:
    """The table from the layout's start."""
    builder = TableBuilder(request, layout)
    a, b = np.add(prior, layout.start).tolist()
    means, shrunk, scale = _rewards(a, b, builder.horizon)
    problem = Problem(
        LatticeMoves(a, b, request.discount), request.nudged(shrunk, scale), request.budget(scale)
    )
    builder.runner.start(
        (problem, np.diff(builder.offsets), scale),
        brief=builder.size <= 4 * SMALL,
        held=8 * builder.size,
        each_worker=ENTRY_BYTES * len(means),
    )
    count = problem.budget.stages(builder.horizon, request.discount)
    values = builder.by_deadline(
        _solve_deadline, builder.deadline_seconds(problem, count), problem.cheaper, count
    )
    return builder.finish(values, means, request.error_bound(scale))
