"""One sweep's worth of work, in the form that the kernels take, and picklable for other processes."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._core import Sweep
from fhindex._kernels.dense import DenseSweep
from fhindex._kernels.lattice import LatticeSweep
from fhindex._kernels.sparse import SparseSweep
from fhindex._solvers.budget import Budget

ENTRY_BYTES = 100
"""Working memory for each entry of a sweep: its record, a spare for sorting, and the scheduler's notes."""


@dataclass(frozen=True)
class Stages:
    """Stage s (s + 1 plays left) has rows first[s] to last[s] - 1; its row i is entry offset[s] + i."""

    first: Ints
    last: Ints
    offset: Ints
    size: int
    nested: bool

    @classmethod
    def within(cls, reach: Ints, horizon: int, count: int) -> Self:
        """The first `count` stages of the states that are within reach when the horizon ends."""
        last = reach[np.minimum(np.arange(horizon - 1, horizon - 1 - count, -1), len(reach) - 1)]
        ends = last.cumsum()
        return cls(np.zeros(count, dtype=np.int64), last, ends - last, int(ends[-1]), True)

    @classmethod
    def of_deadline(cls, reach: Ints, deadline: int, count: int) -> Self:
        """The first `count` stages of one deadline of a graded arm: its levels, from the deepest back."""
        edges = np.concatenate([[0], reach[:deadline]])[::-1].copy()
        return cls(edges[1 : count + 1], edges[:count], np.zeros(count, dtype=np.int64), int(edges[0]), False)


class Moves(ABC):
    """A way to multiply by the discounted transition matrix."""

    sizes: dict[str, int]
    """The fields of the kernels' Plan that size the bands."""

    @abstractmethod
    def sweep(self, *common: Any) -> Sweep:
        """A kernel for these moves."""

    def working_bytes(self, rows: int) -> int:
        """A kernel's memory for stages of this many rows."""
        return rows * (16 * max(self.sizes["most"], self.sizes["widest"]) + 400)


class DenseMoves(Moves):
    def __init__(self, P: Floats, discount: float, compress: bool = True) -> None:
        self.P, self.discount, self.compress = P, discount, compress
        self.sizes = {"per_stage": max(4, min(len(P) // 45, 32)), "fewest": 256, "most": 2048, "widest": 256}

    def sweep(self, *common: Any) -> DenseSweep:
        return DenseSweep(self.P, self.discount, self.compress, *common)

    def working_bytes(self, rows: int) -> int:
        return self.P.nbytes + super().working_bytes(rows)


class SparseMoves(Moves):
    """`data` already includes the discount."""

    def __init__(self, indptr: Ints, indices: Ints, data: Floats) -> None:
        self.indptr, self.indices, self.data = indptr, indices, data
        self.most_moves = int(np.diff(indptr).max())
        self.sizes = {"per_stage": 0, "fewest": 128, "most": 128, "widest": 64}

    @classmethod
    def of(cls, P: Any, discount: float) -> Self:
        with np.errstate(under="ignore"):
            return cls(P.indptr.astype(np.int64), P.indices.astype(np.int64), P.data * discount)

    def sweep(self, *common: Any) -> SparseSweep:
        return SparseSweep(self.indptr, self.indices, self.data, self.most_moves, *common)


class LatticeMoves(Moves):
    def __init__(self, a: float, b: float, discount: float) -> None:
        self.a, self.b, self.discount = a, b, discount
        self.sizes = {"per_stage": 0, "fewest": 128, "most": 128, "widest": 64}

    def sweep(self, *common: Any) -> LatticeSweep:
        return LatticeSweep(self.a, self.b, self.discount, *common)


@dataclass(frozen=True)
class Problem:
    """Moves, rewards in [0, 1], and the error allowed."""

    moves: Moves
    reward: Floats
    budget: Budget

    def sweep(self, stages: Stages, stop: Any) -> Sweep:
        plan = vars(self.budget) | self.moves.sizes
        return self.moves.sweep(self.reward, stages.first, stages.last, stages.offset, plan, stop)

    def solve(self, stop: Any, stages: Stages) -> Floats:
        """Every entry's index, by entry number. One that only repeats an earlier stage's may be too low."""
        sweep = self.sweep(stages, stop)
        entries, bands = sweep.first_pass(stages.nested)
        sweep.refine(entries, bands, np.zeros(stages.size, dtype=np.uint8))
        indices = np.zeros(stages.size)
        sweep.scatter(entries, indices)
        return indices
