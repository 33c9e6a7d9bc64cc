"""Running many one-index problems, for `index` and `gittins_index`. Arrays here all have one shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._arms.counting import BernoulliArm, CategoricalArm
from fhindex._arms.dynamics import Chain
from fhindex._arms.gaussian import GaussianArm
from fhindex._checks import Floats, Ints
from fhindex._kernels.graph import Graph
from fhindex._kernels.single import dense_index, lattice_bonuses, sparse_index
from fhindex._runtime.machine import require_memory
from fhindex._runtime.tasks import Runner
from fhindex._solvers import walk
from fhindex._solvers.budget import Budget
from fhindex._solvers.problem import SparseMoves
from fhindex._solvers.scale import Scale

_BRIEF = 2e6  # multiply-adds in one pass that are not worth a thread
_TASKS = 64


def _on_slice(job: tuple[Callable[..., Floats], Any, list[Any]], stop: Any, part: slice) -> Floats:
    task, shared, columns = job
    return task(shared, stop, *(column[part] for column in columns))


def _lattice_task(shared: tuple[float, float], stop: Any, a: Floats, b: Floats, remaining: Ints) -> Floats:
    return lattice_bonuses(a, b, remaining, *shared, stop)


def _dense_task(
    shared: tuple[Floats, Floats, float, float], stop: Any, rows: Ints, remaining: Ints
) -> Floats:
    P, rewards, discount, slack = shared
    pairs = zip(rows.tolist(), remaining.tolist(), strict=True)
    return np.array(
        [dense_index(P, discount, rewards, row, plays, slack, stop) for row, plays in pairs if not stop[0]]
    )


def _sparse_task(shared: tuple[SparseMoves, Floats, float], stop: Any, rows: Ints, remaining: Ints) -> Floats:
    moves, rewards, slack = shared
    graph = Graph(moves.indptr, moves.indices)
    indices = np.empty(len(rows))
    for k, plays in enumerate(remaining.tolist()):
        graph.search(rows[k : k + 1], plays - 1)
        states, indptr, targets, data = graph.extract(moves.data)
        indices[k] = sparse_index(indptr, targets, data, rewards[states], plays, slack, stop)
        if stop[0]:
            break
    return indices


@dataclass(frozen=True)
class Queries:
    """`slack` bounds what each of three shortcuts may add to the error, for rewards in [0, 1]."""

    discount: float
    runner: Runner
    slack: float = Budget().shared

    def capped(self, remaining: Ints) -> Ints:
        """The plays left, without those that the discount makes too late to matter."""
        return np.asarray(np.minimum(remaining, Budget().stages(2**62, self.discount)))

    def _spread(self, task: Callable[..., Floats], shared: Any, cost: float, *columns: Any) -> Floats:
        """Run a task on slices of the columns, of which the last is the plays left."""
        longest = int(columns[-1].max(initial=1))
        if longest >= 2**31 - 2:
            raise MemoryError(
                f"{longest:,} plays left are beyond the limit of 2**31; use fewer, or a smaller discount"
            )
        flat = [np.ascontiguousarray(column).ravel() for column in columns]
        results = np.empty(len(flat[0]))
        self.runner.progress.total = self.runner.progress.total or len(results)
        self.runner.start((task, shared, flat), brief=cost <= _BRIEF, each_worker=16 * longest)
        step = max(1, len(results) if cost <= _BRIEF else -(-len(results) // _TASKS))
        tasks = ((slice(start, start + step),) for start in range(0, len(results), step))
        for (part,), values in self.runner.map(_on_slice, tasks):
            results[part] = values
            self.runner.progress.advance(len(values))
        return results.reshape(columns[0].shape)

    def on_lattice(self, arm: BernoulliArm, remaining: Ints, successes: Ints, failures: Ints) -> Floats:
        a, b = arm.prior[0] + successes, arm.prior[1] + failures
        cost = float((3 * remaining**1.5 + 100).sum())
        bonuses = self._spread(_lattice_task, (self.discount, self.slack), cost, a, b, remaining)
        return np.asarray(np.minimum(arm._means(np.array([a, b])) + bonuses, 1))

    def on_chain(self, chain: Chain, remaining: Ints, rows: Ints) -> Floats:
        scale = Scale.of(chain.R)
        rewards = scale.shrink(chain.R)
        cost = float(remaining.sum(dtype=float)) * (chain.P.size + 20) + 1e4 * rows.size
        if chain.dense:
            found = self._spread(
                _dense_task, (chain.P, rewards, self.discount, self.slack), cost, rows, remaining
            )
        else:
            moves = SparseMoves.of(chain.P, self.discount)
            found = self._spread(_sparse_task, (moves, rewards, self.slack), cost, rows, remaining)
        scale.snap(scale.restore(found), chain.R[rows])
        return np.where(remaining == 1, chain.R[rows], found)

    def on_counts(self, arm: CategoricalArm, remaining: Ints, seen: list[Ints]) -> Floats:
        indices = np.empty(remaining.shape)
        self.runner.progress.total = remaining.size
        for place in np.ndindex(remaining.shape):
            _, chain = arm._unfold(tuple(part[place] for part in seen), int(remaining[place]))
            indices[place] = self.on_chain(chain, np.asarray(remaining[place]), np.zeros((), dtype=np.int64))
        return indices

    def on_walk(self, arm: GaussianArm, remaining: Ints, pulls: Ints, tol: float = 0) -> Floats:
        """The bonuses. One sweep serves every query with the same deadline."""
        start = arm._walk(0)
        error, fineness = walk.accuracy(start, tol)
        enough = walk.stages_needed(start, self.discount, error)
        deadlines = pulls + remaining
        if math.isfinite(enough):  # any later deadline will do, so let neighbours share one
            block = int(enough) // 4 + 1
            deadlines = np.where(remaining >= enough, (pulls // block + 1) * block + int(enough), deadlines)
        longest = int((deadlines - pulls).max(initial=1))
        require_memory(8 * longest, f"a sweep over {longest:,} plays")
        tasks = [
            (int(deadline), int(pulls[deadlines == deadline].min())) for deadline in np.unique(deadlines)
        ]
        self.runner.progress.total = pulls.size
        self.runner.start((start, self.discount, fineness), brief=len(tasks) * longest <= 1000)
        bonuses = np.empty(pulls.shape)
        for (deadline, skipped), found in self.runner.map(walk.solve_deadline, tasks):
            served = deadlines == deadline
            bonuses[served] = found[pulls[served] - skipped]
            self.runner.progress.advance(int(served.sum()))
        return bonuses
