"""Sparse chains whose moves are local, in time linear in the number of states.

An index depends only on the states within reach before the horizon. So the chain is cut into parts, each a
neighbourhood of states that is solved together with its surroundings. One sweep over the whole chain
would be quadratic, since every band looks at every row. A few states may reach much further than the
rest, and their indices are searched for singly if that is cheaper.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fhindex._arms.chain.kernels import Graph
from fhindex._arms.chain.multiply.moves import SparseMoves
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.problem import ENTRY_BYTES, Moves, Problem, Stages

_LEAST_PART = 8
_SAMPLES = 7  # parts that show how far most states reach
_FAR = 8  # times that

# Costs are in units that make a sweep cost the square of its entries.
_PART_COST = 1500**2
_VISIT_COST = 30
_SEARCH_COST = 20_000


@dataclass(frozen=True)
class Neighbourhood:
    """Some states, the size of the sweep that solves them, and the rows that a state's searches visit."""

    states: Ints
    entries: int
    rows: int
    visits: float
    searched: bool = False

    def cost(self, stages: int) -> float:
        if self.searched:
            return len(self.states) * (_VISIT_COST * self.visits + _SEARCH_COST * stages)
        return float(self.entries) ** 2 + _PART_COST

    def working_bytes(self, moves: Moves) -> int:
        if self.searched:
            return ENTRY_BYTES * self.rows
        return ENTRY_BYTES * self.entries + moves.working_bytes(self.rows)


class _Cutter:
    """Gathers parts from the states that are not yet taken."""

    def __init__(self, moves: SparseMoves, stages: int) -> None:
        self._graph = Graph(moves.indptr, moves.indices)
        self._stages = stages
        self.taken = np.zeros(len(moves.indptr) - 1, dtype=np.uint8)

    def gather(self, seed: int, size: int) -> Neighbourhood:
        states = self._graph.gather(self.taken, seed, size, self._stages)
        reach = self._graph.search(states, self._stages - 1).tolist()
        later = self._stages - len(reach)
        visits = sum(rows * (self._stages - plays) for plays, rows in enumerate(reach))
        return Neighbourhood(
            states, sum(reach) + reach[-1] * later, reach[-1], visits + reach[-1] * later**2 / 2
        )

    def _grown(self, part: Neighbourhood, seed: int, size: int) -> tuple[Neighbourhood, int]:
        """Double a part for as long as that lowers the cost of each of its states."""
        while True:
            larger = self.gather(seed, 2 * size)
            if larger.cost(self._stages) * len(part.states) >= part.cost(self._stages) * len(larger.states):
                return part, size
            part = larger
            size *= 2

    def cover(self, allowance: float, most_rows: float = math.inf) -> list[Neighbourhood] | None:
        """Take every state, if the cost allows. The least parts that reach too many rows are searched."""
        parts: list[Neighbourhood] = []
        seed = size = 0
        while True:
            while seed < len(self.taken) and self.taken[seed]:
                seed += 1
            if seed == len(self.taken):
                return parts
            size = max(size // 2, _LEAST_PART)
            part = self.gather(seed, size)
            if part.rows <= most_rows:
                part, size = self._grown(part, seed, size)
            elif size > _LEAST_PART:
                continue
            else:
                part = replace(part, searched=True)
            allowance -= min(part.cost(self._stages), replace(part, searched=False).cost(self._stages))
            if allowance < 0:
                return None
            parts.append(part)
            self.taken[part.states] = 1


def partition(moves: SparseMoves, stages: int, searching: bool = True) -> list[Neighbourhood]:
    """Parts that cover the states, or none if one sweep over the whole chain is cheaper."""
    n = len(moves.indptr) - 1
    cutter = _Cutter(moves, stages)
    usual = np.median([cutter.gather(n * k // _SAMPLES, _LEAST_PART).rows for k in range(_SAMPLES)])
    parts = cutter.cover(float(n * stages) ** 2 * 1.5, _FAR * usual if searching else math.inf) or []
    if len(parts) == 1:
        return []
    far = [part for part in parts if part.searched]
    for part in far:
        cutter.taken[part.states] = 0
    if far:
        far = cutter.cover(sum(part.cost(stages) for part in far)) or far
    return far + [part for part in parts if not part.searched]


def _swept(
    problem: Problem, moves: SparseMoves, graph: Graph, monitor: Monitor, part: Ints, count: int
) -> Floats:
    stages = Stages.within(graph.search(part, count - 1), count, count)
    states, indptr, targets, data = graph.extract(moves.data)
    local = Problem(SparseMoves(indptr, targets, data), problem.reward[states], problem.budget)
    return local.solve(monitor, stages).take(stages.offset[:, None] + np.arange(len(part)))


def _searched(
    problem: Problem, moves: SparseMoves, graph: Graph, monitor: Monitor, part: Ints, count: int
) -> Floats:
    from fhindex._arms.chain.blas_kernels import sparse_indices  # which loads SciPy

    indices = np.empty((count, len(part)))
    for k in range(len(part)):
        graph.search(part[k : k + 1], count - 1)
        states, indptr, targets, data = graph.extract(moves.data)
        slack = problem.budget.gap / 2
        step = monitor.step(k, len(part))
        indices[:, k] = sparse_indices(indptr, targets, data, problem.reward[states], 1, count, slack, step)
    return indices


def solve_neighbourhoods(
    problem: Problem, monitor: Monitor, parts: list[Neighbourhood], count: int
) -> Floats:
    """The first `count` stages' indices for the states of some parts, as rows of a table."""
    moves = problem.moves
    assert isinstance(moves, SparseMoves)
    graph = Graph(moves.indptr, moves.indices)
    solved = []
    for number, part in enumerate(parts):
        solve = _searched if part.searched else _swept
        solved.append(solve(problem, moves, graph, monitor.step(number, len(parts)), part.states, count))
        if monitor.stopped:
            break
    return np.hstack(solved)
