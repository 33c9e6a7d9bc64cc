"""Sparse chains whose moves are local, in time linear in the number of states.

An index depends only on the states within reach before the horizon. So the chain is cut into blocks of
neighbouring states, and each is solved together with its surroundings. One sweep over the whole chain
would be quadratic, since every band looks at every row.
"""

from dataclasses import dataclass

import numpy as np

from fhindex._chain.graph import Graph
from fhindex._chain.moves import SparseMoves
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.problem import Problem, Stages

_LEAST_BLOCK = 8
_OVERHEAD = 1500  # the fixed cost of a block is about that of a sweep over this many entries


@dataclass(frozen=True)
class Block:
    """Some states, and the size of the sweep that solves them."""

    states: Ints
    entries: int
    rows: int

    @property
    def cost(self) -> float:
        return float(self.entries) ** 2 + _OVERHEAD**2


def partition(moves: SparseMoves, stages: int) -> list[Block]:
    """Blocks that cover the states, or none if one sweep over the whole chain is about as cheap."""
    n = len(moves.indptr) - 1
    graph = Graph(moves.indptr, moves.indices)
    taken = np.zeros(n, dtype=np.uint8)

    def gather(seed: int, size: int) -> Block:
        states = graph.gather(taken, seed, size, stages)
        reach = graph.search(states, stages - 1).tolist()
        return Block(states, sum(reach) + reach[-1] * (stages - len(reach)), reach[-1])

    allowance = Block(np.empty(0, dtype=np.int64), n * stages, n).cost / 2
    blocks: list[Block] = []
    seed = size = 0
    while seed < n:
        # Double the block for as long as that lowers the cost of each of its states.
        size = max(size // 2, _LEAST_BLOCK)
        block = gather(seed, size)
        while (larger := gather(seed, 2 * size)).cost * len(block.states) < block.cost * len(larger.states):
            block = larger
            size = 2 * size
        allowance -= block.cost
        if allowance < 0:
            return []
        blocks.append(block)
        taken[block.states] = 1
        while seed < n and taken[seed]:
            seed += 1
    return blocks


def solve_blocks(problem: Problem, monitor: Monitor, blocks: list[Ints], count: int) -> Floats:
    """The first `count` stages' indices for the states of some blocks, as rows of a table."""
    assert isinstance(problem.moves, SparseMoves)
    graph = Graph(problem.moves.indptr, problem.moves.indices)
    solved = []
    for number, block in enumerate(blocks):
        stages = Stages.within(graph.search(block, count - 1), count, count)
        states, indptr, targets, data = graph.extract(problem.moves.data)
        indices = Problem(SparseMoves(indptr, targets, data), problem.reward[states], problem.budget).solve(
            monitor.step(number, len(blocks)), stages
        )
        solved.append(indices[stages.offset[:, None] + np.arange(len(block))])
        if monitor.stopped:
            break
    return np.hstack(solved)
