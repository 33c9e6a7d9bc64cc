"""Choosing how a chain's table is solved, by predicted cost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fhindex._arms.chain.multiply.moves import DenseMoves, SparseMoves, dense_column_seconds, mixes
from fhindex._arms.chain.neighbourhoods import Neighbourhood, partition
from fhindex._arms.table_request import TableRequest
from fhindex._arms.unfolded import Chain
from fhindex._sweep.problem import ENTRY_BYTES, SMALL, Problem, Stages
from fhindex._sweep.scale import Scale


@dataclass(frozen=True)
class Plan:
    """`count` stages are solved: by deadline if the chain is graded, in any `parts`, or in one sweep."""

    chain: Chain
    problem: Problem
    scale: Scale
    horizon: int
    count: int
    parts: list[Neighbourhood]

    def stages(self) -> Stages:
        """Those of the one sweep. A dense chain is soon all within reach, so it keeps every row."""
        reach = np.array([len(self.chain.R)], np.int64) if self.chain.dense else self.chain.reach
        return Stages.within(reach, self.horizon, self.count)

    def part_seconds(self, part: Neighbourhood) -> float:
        return self.problem.seconds(math.sqrt(part.cost(self.count)), self.count)

    def working_bytes(self) -> int:
        """The least memory besides the table, unless the chain is graded."""
        n = len(self.chain.R)
        if self.parts:
            return 32 * n + max(part.working_bytes(self.problem.moves) for part in self.parts)
        return ENTRY_BYTES * n * self.count + self.problem.moves.working_bytes(n)

    def seconds(self) -> float:
        """Roughly one core's time, unless the chain is graded."""
        if self.parts:
            return sum(map(self.part_seconds, self.parts))
        whole = self.chain.dense or len(self.chain.reach) == 1
        return self.problem.seconds(
            len(self.chain.R) * self.count if whole else self.stages().size, self.count
        )


def plan_table(chain: Chain, request: TableRequest) -> Plan:
    n = len(chain.R)
    scale = Scale.of(chain.R)
    budget = request.budget(scale)
    count = budget.stages(request.horizon, request.discount) if scale.span else 1
    if count >= 2**31:
        raise MemoryError(f"horizon {request.horizon} needs more than 2**31 stages; use a discount below 1")
    moves = (
        DenseMoves(chain.P, request.discount) if chain.dense else SparseMoves.of(chain.P, request.discount)
    )
    problem = Problem(moves, request.nudged(scale.shrink(chain.R), scale), budget)
    plan = Plan(chain, problem, scale, request.horizon, count, [])
    if not isinstance(moves, SparseMoves) or n * count <= SMALL or chain.graded():
        return plan
    if len(chain.reach) == 1:
        plan = replace(plan, parts=partition(moves, count, searching=not budget.grid))
    # This holds only for long horizons or full rows, so the dense matrix is never much more than the rest.
    if 1.5 * n * count * dense_column_seconds(n, count, mixes(chain.P)) < plan.seconds():
        return plan_table(replace(chain, P=chain.P.toarray()), request)
    return plan
