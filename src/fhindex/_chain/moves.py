"""The two ways to multiply by a chain's matrix."""

import math
from typing import Any, Self

import numpy as np

from fhindex._chain.sparse import SparseSweep
from fhindex._checks import Floats, Ints
from fhindex._sweep.problem import Moves
from fhindex._sweep.survey import Sweep

_COMPRESSOR_BYTES = 19_000_000  # mostly reserved and not touched


class DenseMoves(Moves):
    uses_blas = True

    def __init__(self, P: Floats, discount: float, compress: bool = True) -> None:
        self.P = P
        self.discount = discount
        self.compress = compress
        self.sizes = {"per_stage": max(4, min(len(P) // 45, 32)), "fewest": 256, "most": 2048, "widest": 256}

    def sweep(self, *common: Any) -> Sweep:
        from fhindex._chain.dense import DenseSweep  # which loads SciPy

        return DenseSweep(self.P, self.discount, self.compress, *common)

    def column_seconds(self, entries: float, stages: float) -> float:
        return min(3.8e-9 * math.sqrt(len(self.P)) ** 3, self.survey_seconds(entries, stages))

    def survey_seconds(self, entries: float, stages: float) -> float:
        return 5e-11 * entries * len(self.P)

    def working_bytes(self, rows: int) -> int:
        compressor = _COMPRESSOR_BYTES if rows >= 96 else 0
        return self.P.nbytes + compressor + super().working_bytes(rows)


class SparseMoves(Moves):
    """`data` already includes the discount."""

    def __init__(self, indptr: Ints, indices: Ints, data: Floats) -> None:
        self.indptr = indptr
        self.indices = indices
        self.data = data
        self.most_moves = int(np.diff(indptr).max())
        self.sizes = {"per_stage": 0, "fewest": 128, "most": 128, "widest": 64}

    @classmethod
    def of(cls, P: Any, discount: float) -> Self:
        with np.errstate(under="ignore"):
            return cls(P.indptr.astype(np.int64), P.indices.astype(np.int64), P.data * discount)

    def sweep(self, *common: Any) -> SparseSweep:
        return SparseSweep(self.indptr, self.indices, self.data, self.most_moves, *common)

    def column_seconds(self, entries: float, stages: float) -> float:
        return 4e-11 * entries * max(5, len(self.data) / (len(self.indptr) - 1))
