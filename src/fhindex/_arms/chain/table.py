"""Tables for a chain: by deadlines, by neighbourhoods or in one sweep, whichever should be cheapest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fhindex._arms.chain.multiply.moves import DenseMoves, SparseMoves, dense_column_seconds, mixes
from fhindex._arms.chain.neighbourhoods import Neighbourhood, partition, solve_neighbourhoods
from fhindex._arms.table_request import TableBuilder, TableRequest, solve_deadline
from fhindex._arms.unfolded import Chain
from fhindex._checks import Floats
from fhindex._sweep.bands import TASKS, solve_in_bands
from fhindex._sweep.budget import Scale
from fhindex._sweep.problem import ENTRY_BYTES, SMALL, Problem, Stages
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout


@dataclass(frozen=True)
class Plan:
    """`count` stages are solved: by deadline if the chain is graded, in any `parts`, or in one sweep."""

    chain: Chain
    problem: Problem
    scale: Scale
    horizon: int
    count: int
    parts: list[Neighbourhood]

    def stages(self) -> Stages:
        """Those of the one sweep. A dense chain is soon all within reach, so it keeps every row."""
        reach = np.array([len(self.chain.R)], np.int64) if self.chain.dense else self.chain.reach
        return Stages.within(reach, self.horizon, self.count)

    def part_seconds(self, part: Neighbourhood) -> float:
        return self.problem.seconds(math.sqrt(part.cost(self.count)), self.count)

    def working_bytes(self) -> int:
        """The least memory besides the table, unless the chain is graded."""
        n = len(self.chain.R)
        if self.parts:
            return 32 * n + max(part.working_bytes(self.problem.moves) for part in self.parts)
        return ENTRY_BYTES * n * self.count + self.problem.moves.working_bytes(n)

    def seconds(self) -> float:
        """Roughly one core's time, unless the chain is graded."""
        if self.parts:
            return sum(map(self.part_seconds, self.parts))
        whole = self.chain.dense or len(self.chain.reach) == 1
        return self.problem.seconds(
            len(self.chain.R) * self.count if whole else self.stages().size, self.count
        )


def plan_table(chain: Chain, request: TableRequest) -> Plan:
    n = len(chain.R)
    scale = Scale.of(chain.R)
    budget = request.budget(scale)
    count = budget.stages(request.horizon, request.discount) if scale.span else 1
    if count >= 2**31:
        raise MemoryError(f"horizon {request.horizon} needs more than 2**31 stages; use a discount below 1")
    moves = (
        DenseMoves(chain.P, request.discount) if chain.dense else SparseMoves.of(chain.P, request.discount)
    )
    problem = Problem(moves, request.nudged(scale.shrink(chain.R), scale), budget)
    plan = Plan(chain, problem, scale, request.horizon, count, [])
    if not isinstance(moves, SparseMoves) or n * count <= SMALL or chain.graded():
        return plan
    if len(chain.reach) == 1:
        plan = replace(plan, parts=partition(moves, count, searching=not budget.grid))
    # This holds only for long horizons or full rows, so the dense matrix is never much more than the rest.
    if 1.5 * n * count * dense_column_seconds(n, count, mixes(chain.P)) < plan.seconds():
        return plan_table(replace(chain, P=chain.P.toarray()), request)
    return plan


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
