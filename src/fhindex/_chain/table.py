"""Tables for a chain: choosing between deadlines, blocks, bands and one plain sweep."""

import numpy as np

from fhindex._arm.chain import Chain
from fhindex._arm.table_request import TableBuilder, TableRequest, solve_deadline
from fhindex._chain.blocks import Block, partition, solve_blocks
from fhindex._chain.moves import DenseMoves, SparseMoves
from fhindex._checks import Floats
from fhindex._sweep.bands import TASKS, solve_in_bands
from fhindex._sweep.problem import ENTRY_BYTES, SMALL, Problem, Stages
from fhindex._sweep.scale import Scale
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout


def _by_deadline(chain: Chain, problem: Problem, scale: Scale, count: int, builder: TableBuilder) -> Floats:
    working = ENTRY_BYTES * len(chain.R) + problem.moves.working_bytes(int(np.diff(chain.reach).max()))
    builder.runner.start(
        (problem, chain.reach, scale), brief=builder.size <= SMALL, held=8 * builder.size, each_worker=working
    )
    return builder.by_deadline(
        solve_deadline, builder.deadline_seconds(problem, count), problem.cheaper, count
    )


def _by_block(problem: Problem, blocks: list[Block], count: int, builder: TableBuilder) -> Floats:
    largest = max(ENTRY_BYTES * block.entries + problem.moves.working_bytes(block.rows) for block in blocks)
    builder.runner.start(problem, held=9 * builder.size, each_worker=32 * len(problem.reward) + largest)
    values = np.zeros((builder.horizon, len(problem.reward)))
    step = -(-len(blocks) // TASKS)
    groups = [blocks[k : k + step] for k in range(0, len(blocks), step)]
    seconds = [sum(problem.seconds(block.entries, count) for block in group) for group in groups]
    total = sum(seconds)
    builder.runner.expect(total, problem.cheaper)
    tasks = (
        (([block.states for block in group], count), time / total)
        for group, time in zip(groups, seconds, strict=True)
    )
    for (some, _), solved in builder.runner.map(solve_blocks, tasks):
        values[:count, np.concatenate(some)] = solved
    return values.ravel()


def _in_one_sweep(chain: Chain, problem: Problem, count: int, builder: TableBuilder) -> Floats:
    n = len(chain.R)
    # Nearly all of a dense chain is within reach at once, so its stages keep every row.
    stages = Stages.within(np.array([n], np.int64) if chain.dense else chain.reach, builder.horizon, count)
    small = stages.size <= SMALL
    builder.runner.start(
        problem,
        brief=small and (n <= 100 or not chain.dense),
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
    for stage in range(count):
        rows = np.arange(depths.searchsorted(builder.horizon - stage))
        values[builder.offsets[depths[rows] + stage] + rows] = indices[stages.offset[stage] + rows]
    return values


def chain_table(layout: Layout, chain: Chain, request: TableRequest) -> Contents:
    """The table of a chain whose rows are the layout's states."""
    builder = TableBuilder(request, layout)
    scale = Scale.of(chain.R)
    budget = request.budget(scale)
    count = budget.stages(builder.horizon, request.discount) if scale.span else 1
    if count >= 2**31:
        raise MemoryError(f"horizon {builder.horizon} needs more than 2**31 stages; use a discount below 1")
    moves = (
        DenseMoves(chain.P, request.discount) if chain.dense else SparseMoves.of(chain.P, request.discount)
    )
    problem = Problem(moves, request.nudged(scale.shrink(chain.R), scale), budget)
    if chain.graded():
        values = _by_deadline(chain, problem, scale, count, builder)
    elif (
        isinstance(moves, SparseMoves)
        and len(chain.reach) == 1
        and len(chain.R) * count > SMALL
        and (blocks := partition(moves, count))
    ):
        values = scale.restore(_by_block(problem, blocks, count, builder))
    else:
        values = scale.restore(_in_one_sweep(chain, problem, count, builder))
    return builder.finish(values, chain.R, request.error_bound(scale), scale)
