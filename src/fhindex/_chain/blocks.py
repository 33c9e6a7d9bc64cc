"""Sparse chains whose moves are local, in time linear in the number of states.

An index depends only on the states within reach before the horizon. So the chain is cut into blocks of
neighbouring states, and each is solved together with its surroundings. One sweep over the whole chain
would be quadratic, since every band looks at every row. A few states may reach much further than the
rest, and their indices are searched for singly if that is cheaper.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fhindex._chain.graph import Graph
from fhindex._chain.moves import SparseMoves
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.problem import ENTRY_BYTES, Moves, Problem, Stages

_LEAST_BLOCK = 8
_SAMPLES = 7  # blocks that show how far most states reach
_FAR = 8  # times that

# Costs are in units that make a sweep cost the square of its entries.
_BLOCK_COST = 1500**2
_VISIT_COST = 30
_SEARCH_COST = 20_000


@dataclass(frozen=True)
class Block:
    """Some states, the size of the sweep that solves them, and the rows that a state's searches visit."""

    states: Ints
    entries: int
    rows: int
    visits: float
    searched: bool = False

    def cost(self, stages: int) -> float:
        if self.searched:
            return len(self.states) * (_VISIT_COST * self.visits + _SEARCH_COST * stages)
        return float(self.entries) ** 2 + _BLOCK_COST

    def working_bytes(self, moves: Moves) -> int:
        if self.searched:
            return ENTRY_BYTES * self.rows
        return ENTRY_BYTES * self.entries + moves.working_bytes(self.rows)


class _Cutter:
    """Gathers blocks from the states that are not yet taken."""

    def __init__(self, moves: SparseMoves, stages: int) -> None:
        self._graph = Graph(moves.indptr, moves.indices)
        self._stages = stages
        self.taken = np.zeros(len(moves.indptr) - 1, dtype=np.uint8)

    def gather(self, seed: int, size: int) -> Block:
        states = self._graph.gather(self.taken, seed, size, self._stages)
        reach = self._graph.search(states, self._stages - 1).tolist()
        later = self._stages - len(reach)
        visits = sum(rows * (self._stages - plays) for plays, rows in enumerate(reach))
        return Block(states, sum(reach) + reach[-1] * later, reach[-1], visits + reach[-1] * later**2 / 2)

    def _grown(self, block: Block, seed: int, size: int) -> tuple[Block, int]:
        """Double a block for as long as that lowers the cost of each of its states."""
        while True:
            larger = self.gather(seed, 2 * size)
            if larger.cost(self._stages) * len(block.states) >= block.cost(self._stages) * len(larger.states):
                return block, size
            block = larger
            size *= 2

    def cover(self, allowance: float, most_rows: float = math.inf) -> list[Block] | None:
        """Take every state, if the cost allows. The least blocks that reach too many rows are searched."""
        blocks: list[Block] = []
        seed = size = 0
        while True:
            while seed < len(self.taken) and self.taken[seed]:
                seed += 1
            if seed == len(self.taken):
                return blocks
            size = max(size // 2, _LEAST_BLOCK)
            block = self.gather(seed, size)
            if block.rows <= most_rows:
                block, size = self._grown(block, seed, size)
            elif size > _LEAST_BLOCK:
                continue
            else:
                block = replace(block, searched=True)
            allowance -= min(block.cost(self._stages), replace(block, searched=False).cost(self._stages))
            if allowance < 0:
                return None
            blocks.append(block)
            self.taken[block.states] = 1


def partition(moves: SparseMoves, stages: int, searching: bool = True) -> list[Block]:
    """Blocks that cover the states, or none if one sweep over the whole chain is cheaper."""
    n = len(moves.indptr) - 1
    cutter = _Cutter(moves, stages)
    usual = np.median([cutter.gather(n * k // _SAMPLES, _LEAST_BLOCK).rows for k in range(_SAMPLES)])
    blocks = cutter.cover(float(n * stages) ** 2 * 1.5, _FAR * usual if searching else math.inf) or []
    if len(blocks) == 1:
        return []
    far = [block for block in blocks if block.searched]
    for block in far:
        cutter.taken[block.states] = 0
    if far:
        far = cutter.cover(sum(block.cost(stages) for block in far)) or far
    return far + [block for block in blocks if not block.searched]


def _swept(
    problem: Problem, moves: SparseMoves, graph: Graph, monitor: Monitor, block: Ints, count: int
) -> Floats:
    stages = Stages.within(graph.search(block, count - 1), count, count)
    states, indptr, targets, data = graph.extract(moves.data)
    part = Problem(SparseMoves(indptr, targets, data), problem.reward[states], problem.budget)
    return part.solve(monitor, stages).take(stages.offset[:, None] + np.arange(len(block)))


def _searched(
    problem: Problem, moves: SparseMoves, graph: Graph, monitor: Monitor, block: Ints, count: int
) -> Floats:
    from fhindex._chain.newton import sparse_indices  # which loads SciPy

    indices = np.empty((count, len(block)))
    for k in range(len(block)):
        graph.search(block[k : k + 1], count - 1)
        states, indptr, targets, data = graph.extract(moves.data)
        slack = problem.budget.gap / 2
        step = monitor.step(k, len(block))
        indices[:, k] = sparse_indices(indptr, targets, data, problem.reward[states], 1, count, slack, step)
    return indices


def solve_blocks(problem: Problem, monitor: Monitor, blocks: list[Block], count: int) -> Floats:
    """The first `count` stages' indices for the states of some blocks, as rows of a table."""
    moves = problem.moves
    assert isinstance(moves, SparseMoves)
    graph = Graph(moves.indptr, moves.indices)
    solved = []
    for number, block in enumerate(blocks):
        solve = _searched if block.searched else _swept
        solved.append(solve(problem, moves, graph, monitor.step(number, len(blocks)), block.states, count))
        if monitor.stopped:
            break
    return np.hstack(solved)
