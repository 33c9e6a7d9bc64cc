"""A categorical arm with two payoffs is a Bernoulli arm, scaled and shifted."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fhindex._arms.counting.bernoulli import BernoulliArm, scaled_indexer
from fhindex._arms.counting.kernels import BisectionIndexer
from fhindex._arms.index_request import DEFAULT_ERROR, IndexRequest, IndexTerms
from fhindex._arms.table_request import TableBuilder, TableRequest
from fhindex._checks import Floats, Ints
from fhindex._table.contents import Contents


@dataclass(frozen=True)
class TwoPayoffs:
    """A play pays `shift`, and the outcome `counted` pays `scale` more. That is the success of `arm`."""

    arm: BernoulliArm
    shift: float
    scale: float
    counted: int

    @classmethod
    def of(cls, prior: tuple[float, ...], payoffs: tuple[float, ...]) -> Self | None:
        scale = max(payoffs) - min(payoffs)
        if len(payoffs) != 2 or not 1e-290 < scale < math.inf:
            return None
        counted = int(payoffs[1] > payoffs[0])
        return cls(BernoulliArm((prior[counted], prior[1 - counted])), min(payoffs), scale, counted)

    def _record(self, seen: list[Ints] | tuple[int, ...]) -> dict[str, object]:
        return {"successes": seen[self.counted], "failures": seen[1 - self.counted]}

    def indexer(self, terms: IndexTerms) -> BisectionIndexer:
        return scaled_indexer(self.arm, terms, self.shift, self.scale, self.counted)

    def index(self, remaining: Ints, seen: list[Ints], request: IndexRequest) -> Floats:
        found = self.arm._index(remaining, self._record(seen), replace(request, tol=request.tol / self.scale))
        return self.shift + self.scale * found

    def gittins_index(self, seen: list[Ints], tol: float | None, request: IndexRequest) -> Floats:
        tol = DEFAULT_ERROR * min(self.scale, 1) if tol is None else tol
        return self.shift + self.scale * self.arm._gittins_index(
            self._record(seen), tol / self.scale, request
        )

    def table(
        self, builder: TableBuilder, start: tuple[int, ...], rewards: Floats, request: TableRequest
    ) -> Contents:
        """`rewards` are by state number."""
        plain = self.arm._table(self._record(start), replace(request, tol=request.tol / self.scale))
        values = plain.values
        values.flags.writeable = True
        plays, place = np.tril_indices(request.horizon)
        order = np.arange(len(plays)) + self.counted * (plays - 2 * place)
        for first, end in zip(builder.offsets[:-1], builder.offsets[1:], strict=True):
            values[first:end] = self.shift + self.scale * values[first:end][order[: end - first]]
        bound = self.scale * plain.error_bound
        return builder.finish(values, rewards, min(bound, request.tol or bound))
