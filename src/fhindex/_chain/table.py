"""Tables for a chain: choosing between deadlines, blocks, bands and one plain sweep."""

import numpy as np

from fhindex._arm.chain import Chain
from fhindex._chain.blocks import Block, partition, solve_blocks
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.bands import TASKS, solve_in_bands
from fhindex._sweep.problem import ENTRY_BYTES, DenseMoves, Problem, SparseMoves, Stages
from fhindex._sweep.request import TableRequest, fill
from fhindex._sweep.scale import Scale

SMALL = 2500
"""A sweep with no more entries than this takes milliseconds, and is not cut up."""


def solve_deadline(
    shared: tuple[Problem, Ints, Scale], monitor: Monitor, deadline: int, count: int
) -> Floats:
    """One deadline's block of a graded arm's table."""
    problem, reach, scale = shared
    return scale.restore(problem.solve(monitor, Stages.of_deadline(reach, deadline, min(deadline, count))))


def _by_deadline(chain: Chain, problem: Problem, scale: Scale, count: int, job: TableRequest) -> Floats:
    working = ENTRY_BYTES * len(chain.R) + problem.moves.working_bytes(int(np.diff(chain.reach).max()))
    job.runner.start(
        (problem, chain.reach, scale), brief=job.size <= SMALL, held=8 * job.size, each_worker=working
    )
    return job.by_deadline(solve_deadline, job.deadline_seconds(problem, count), problem.cheaper, count)


def _by_block(problem: Problem, blocks: list[Block], count: int, job: TableRequest) -> Floats:
    largest = max(ENTRY_BYTES * block.entries + problem.moves.working_bytes(block.rows) for block in blocks)
    job.runner.start(problem, held=9 * job.size, each_worker=32 * len(problem.reward) + largest)
    values = np.zeros((job.horizon, len(problem.reward)))
    step = -(-len(blocks) // TASKS)
    groups = [blocks[k : k + step] for k in range(0, len(blocks), step)]
    seconds = [sum(problem.seconds(block.entries, count) for block in group) for group in groups]
    total = sum(seconds)
    job.runner.expect(total, problem.cheaper)
    tasks = (
        (([block.states for block in group], count), time / total)
        for group, time in zip(groups, seconds, strict=True)
    )
    for (some, _), solved in job.runner.map(solve_blocks, tasks):
        values[:count, np.concatenate(some)] = solved
    return values.ravel()


def _in_one_sweep(chain: Chain, problem: Problem, count: int, job: TableRequest) -> Floats:
    n = len(chain.R)
    # Nearly all of a dense chain is within reach at once, so its stages keep every row.
    stages = Stages.within(np.array([n], np.int64) if chain.dense else chain.reach, job.horizon, count)
    small = stages.size <= SMALL
    job.runner.start(
        problem,
        brief=small and (n <= 100 or not chain.dense),
        held=9 * job.size + ENTRY_BYTES * stages.size,
        each_worker=problem.moves.working_bytes(n),
        uses_blas=problem.moves.uses_blas,
    )
    indices = job.runner.run(Problem.solve, stages) if small else solve_in_bands(job.runner, problem, stages)
    values = np.zeros(job.size)
    if len(chain.reach) == 1:
        values[: stages.size] = indices
        return values
    depths = chain.depths()
    for stage in range(count):
        rows = np.arange(depths.searchsorted(job.horizon - stage))
        values[job.offsets[depths[rows] + stage] + rows] = indices[stages.offset[stage] + rows]
    return values


@fill.register
def _fill(chain: Chain, job: TableRequest) -> tuple[Floats, float]:
    scale = Scale.of(chain.R)
    budget = job.budget(scale)
    count = budget.stages(job.horizon, job.discount) if scale.span else 1
    if count >= 2**31:
        raise MemoryError(f"horizon {job.horizon} needs more than 2**31 stages; use a discount below 1")
    moves = DenseMoves(chain.P, job.discount) if chain.dense else SparseMoves.of(chain.P, job.discount)
    problem = Problem(moves, job.nudged(scale.shrink(chain.R), scale), budget)
    if chain.graded():
        values = _by_deadline(chain, problem, scale, count, job)
    elif (
        isinstance(moves, SparseMoves)
        and len(chain.reach) == 1
        and len(chain.R) * count > SMALL
        and (blocks := partition(moves, count))
    ):
        values = scale.restore(_by_block(problem, blocks, count, job))
    else:
        values = scale.restore(_in_one_sweep(chain, problem, count, job))
    return job.finish(values, chain.R, scale), job.error_bound(scale)
