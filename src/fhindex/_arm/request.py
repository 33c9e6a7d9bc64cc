"""Running many one-index problems, for `index` and `gittins_index`. Arrays here all have one shape."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fhindex._arm.chain import Chain
from fhindex._chain.graph import Graph
from fhindex._chain.newton import dense_index, lattice_bonuses, sparse_index
from fhindex._checks import Floats, Ints
from fhindex._counts.arm import BernoulliArm, CategoricalArm
from fhindex._gaussian import bonus as walk
from fhindex._gaussian.arm import GaussianArm
from fhindex._runtime.machine import require_memory
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.tasks import Runner
from fhindex._sweep.budget import Budget
from fhindex._sweep.problem import SparseMoves
from fhindex._sweep.scale import Scale

_BRIEF = 0.005  # seconds of work that are not worth a thread
_TASKS = 64
_SAMPLED_ROWS = 8
MOVE_SECONDS = 3e-9
"""Roughly one core's time for each move of a chain, over all the passes for one index."""


def _on_slice(job: tuple[Callable[..., Floats], Any, list[Any]], monitor: Monitor, part: slice) -> Floats:
    task, shared, columns = job
    return task(shared, monitor, *(column[part] for column in columns))


def _lattice_task(
    shared: tuple[float, float], monitor: Monitor, a: Floats, b: Floats, remaining: Ints
) -> Floats:
    return lattice_bonuses(a, b, remaining, *shared, monitor)


def _dense_task(
    shared: tuple[Floats, Floats, float, float], monitor: Monitor, rows: Ints, remaining: Ints
) -> Floats:
    P, rewards, discount, slack = shared
    indices = np.empty(len(rows))
    for k, plays in enumerate(remaining.tolist()):
        indices[k] = dense_index(P, discount, rewards, rows[k], plays, slack, monitor.step(k, len(rows)))
        if monitor.stopped:
            break
    return indices


def _sparse_task(
    shared: tuple[SparseMoves, Floats, float], monitor: Monitor, rows: Ints, remaining: Ints
) -> Floats:
    moves, rewards, slack = shared
    graph = Graph(moves.indptr, moves.indices)
    indices = np.empty(len(rows))
    for k, plays in enumerate(remaining.tolist()):
        graph.search(rows[k : k + 1], plays - 1)
        states, indptr, targets, data = graph.extract(moves.data)
        indices[k] = sparse_index(
            indptr, targets, data, rewards[states], plays, slack, monitor.step(k, len(rows))
        )
        if monitor.stopped:
            break
    return indices


def moves_a_play(chain: Chain, rows: Ints, remaining: int) -> float:
    """About how many moves an index of one of these rows must follow, for each of its plays left."""
    if chain.dense or chain.P.size * rows.size * remaining * MOVE_SECONDS < 1:  # not worth a search
        return float(chain.P.size / (len(chain.reach) if chain.graded() else 1))
    moves = SparseMoves.of(chain.P, 1.0)
    graph = Graph(moves.indptr, moves.indices)
    sample = rows.ravel()[:: max(1, rows.size // _SAMPLED_ROWS)]
    reaches = [graph.search(np.array([row]), remaining - 1) for row in sample]
    if chain.graded():  # each play has states of its own
        visits = [float(reach[-1]) for reach in reaches]
    else:
        visits = [float(reach.sum()) + float(reach[-1]) * (remaining - len(reach)) for reach in reaches]
    return float(np.mean(visits) / remaining * chain.P.nnz / len(chain.R))


@dataclass(frozen=True)
class IndexRequest:
    """`slack` bounds what each of three shortcuts may add to the error, for rewards in [0, 1].

    `cheaper` is the advice for a very long job, and `share` is how much of the job these queries are.
    """

    discount: float
    runner: Runner
    slack: float = Budget().shared
    cheaper: str = "fewer states, fewer plays left or a discount is faster"
    share: float = 1.0

    def capped(self, remaining: Ints) -> Ints:
        """The plays left, without those that the discount makes too late to matter."""
        return np.asarray(np.minimum(remaining, Budget().stages(2**62, self.discount)))

    def _spread(
        self,
        task: Callable[..., Floats],
        shared: Any,
        seconds: Any,
        *columns: Any,
        uses_blas: bool = False,
    ) -> Floats:
        """Run a task on slices of the columns, of which the last is the plays left."""
        longest = int(columns[-1].max(initial=1))
        if longest >= 2**31 - 2:
            raise MemoryError(
                f"{longest:,} plays left are beyond the limit of 2**31; use fewer, or a smaller discount"
            )
        flat = [np.ascontiguousarray(column).ravel() for column in columns]
        results = np.empty(len(flat[0]))
        seconds = seconds.ravel()
        total = float(seconds.sum())
        brief = total <= _BRIEF
        self.runner.progress.begin(len(results))
        self.runner.expect(total, self.cheaper, tasks=len(results))
        self.runner.start((task, shared, flat), brief=brief, each_worker=16 * longest, uses_blas=uses_blas)
        step = max(1, len(results) if brief else -(-len(results) // _TASKS))
        slices = (slice(start, start + step) for start in range(0, len(results), step))
        tasks = (((part,), self.share * seconds[part].sum() / total) for part in slices)
        for (part,), values in self.runner.map(_on_slice, tasks):
            results[part] = values
        return results.reshape(columns[0].shape)

    def on_lattice(self, arm: BernoulliArm, remaining: Ints, successes: Ints, failures: Ints) -> Floats:
        a, b = arm.prior[0] + successes, arm.prior[1] + failures
        seconds = 2e-9 * remaining**1.5 + 1e-7 * remaining
        bonuses = self._spread(_lattice_task, (self.discount, self.slack), seconds, a, b, remaining)
        return np.asarray(np.minimum(arm._means(np.array([a, b])) + bonuses, 1))

    def on_chain(self, chain: Chain, remaining: Ints, rows: Ints) -> Floats:
        scale = Scale.of(chain.R)
        rewards = scale.shrink(chain.R)
        moves_each = moves_a_play(chain, rows, int(remaining.max(initial=1)))
        seconds = MOVE_SECONDS * (moves_each + 20) * remaining + 3e-5
        if chain.dense:
            found = self._spread(
                _dense_task,
                (chain.P, rewards, self.discount, self.slack),
                seconds,
                rows,
                remaining,
                uses_blas=True,
            )
        else:
            moves = SparseMoves.of(chain.P, self.discount)
            found = self._spread(_sparse_task, (moves, rewards, self.slack), seconds, rows, remaining)
        scale.snap(scale.restore(found), chain.R[rows])
        return np.where(remaining == 1, chain.R[rows], found)

    def on_counts(self, arm: CategoricalArm, remaining: Ints, seen: list[Ints]) -> Floats:
        indices = np.empty(remaining.shape)
        seconds = np.full(remaining.shape, 1e-7 * len(seen))
        with np.errstate(over="ignore"):
            for k in range(len(seen)):  # times the number of states
                seconds *= (remaining + k) / (k + 1)
        total = float(seconds.sum())
        arm._require_room_for_states(int(remaining.max(initial=1)))
        self.runner.progress.begin(remaining.size)
        self.runner.expect(total, self.cheaper, tasks=1)
        for place in np.ndindex(remaining.shape):
            _, chain = arm._unfold(tuple(part[place] for part in seen), int(remaining[place]))
            one = replace(self, share=float(seconds[place]) / total)
            indices[place] = one.on_chain(chain, np.asarray(remaining[place]), np.zeros((), dtype=np.int64))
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
        sweeps = [
            (int(deadline), int(pulls[deadlines == deadline].min())) for deadline in np.unique(deadlines)
        ]
        seconds = [walk.sweep_seconds(deadline - skipped, fineness) for deadline, skipped in sweeps]
        total = sum(seconds)
        self.runner.progress.begin(pulls.size)
        self.runner.expect(total, self.cheaper, tasks=len(sweeps))
        self.runner.start((start, self.discount, fineness), brief=len(sweeps) * longest <= 1000)
        bonuses = np.empty(pulls.shape)
        tasks = ((sweep, time / total) for sweep, time in zip(sweeps, seconds, strict=True))
        for (deadline, skipped), found in self.runner.map(walk.solve_deadline, tasks):
            served = deadlines == deadline
            bonuses[served] = found[pulls[served] - skipped]
        return bonuses
