"""Tables for a chain: by deadlines, by neighbourhoods, or in one sweep."""

import numpy as np

from fhindex._arms.chain.neighbourhoods import solve_neighbourhoods
from fhindex._arms.chain.plan import Plan, plan_table
from fhindex._arms.table_request import TableBuilder, TableRequest, solve_deadline
from fhindex._arms.unfolded import Chain
from fhindex._checks import Floats
from fhindex._sweep.bands import TASKS, solve_in_bands
from fhindex._sweep.problem import ENTRY_BYTES, SMALL, Problem
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout

_UNCUT_SECONDS = 0.02  # a shorter sweep is not worth the tasks and threads


def _by_deadline(plan: Plan, builder: TableBuilder) -> Floats:
    chain = plan.chain
    problem = plan.problem
    working = ENTRY_BYTES * len(chain.R) + problem.moves.working_bytes(int(np.diff(chain.reach).max()))
    builder.runner.start(
        (problem, chain.reach, plan.scale),
        brief=builder.size <= SMALL,
        held=8 * builder.size,
        each_worker=working,
    )
    seconds = builder.deadline_seconds(problem, plan.count)
    return builder.by_deadline(solve_deadline, seconds, problem.cheaper, plan.count)


def _by_neighbourhood(plan: Plan, builder: TableBuilder) -> Floats:
    problem = plan.problem
    n = len(problem.reward)
    builder.runner.start(problem, held=9 * builder.size, each_worker=plan.working_bytes())
    values = np.zeros((builder.horizon, n))
    step = -(-len(plan.parts) // TASKS)
    groups = [plan.parts[k : k + step] for k in range(0, len(plan.parts), step)]
    total = plan.seconds()
    builder.runner.expect(total, problem.cheaper)
    tasks = (((group, plan.count), sum(map(plan.part_seconds, group)) / total) for group in groups)
    for (group, _), solved in builder.runner.map(solve_neighbourhoods, tasks):
        values[: plan.count, np.concatenate([part.states for part in group])] = solved
    return values.ravel()


def _in_one_sweep(plan: Plan, builder: TableBuilder) -> Floats:
    chain = plan.chain
    problem = plan.problem
    n = len(chain.R)
    stages = plan.stages()
    small = plan.seconds() <= _UNCUT_SECONDS
    builder.runner.start(
        problem,
        brief=small,
        held=9 * builder.size + ENTRY_BYTES * stages.size,
        each_worker=problem.moves.working_bytes(n),
        uses_blas=problem.moves.uses_blas,
    )
    indices = (
        builder.runner.run(Problem.solve, stages)
        if small
        else solve_in_bands(builder.runner, problem, stages)
    )
    values = np.zeros(builder.size)
    if len(chain.reach) == 1:
        values[: stages.size] = indices
        return values
    depths = chain.depths()
    for stage in range(plan.count):
        rows = np.arange(depths.searchsorted(builder.horizon - stage))
        values[builder.offsets[depths[rows] + stage] + rows] = indices[stages.offset[stage] + rows]
    return values


def chain_table(layout: Layout, chain: Chain, request: TableRequest, plan: Plan | None = None) -> Contents:
    """The table of a chain whose rows are the layout's states."""
    builder = TableBuilder(request, layout)
    plan = plan or plan_table(chain, request)
    if chain.graded():
        values = _by_deadline(plan, builder)
    else:
        values = plan.scale.restore((_by_neighbourhood if plan.parts else _in_one_sweep)(plan, builder))
    return builder.finish(values, chain.R, request.error_bound(plan.scale), plan.scale, chain.terminal)
