"""Many indices of a finite chain: one by one, or from a whole table, whichever is predicted to be cheaper."""

from dataclasses import replace

import numpy as np

from fhindex._arms.chain.plan import Plan, plan_table
from fhindex._arms.chain.search import chain_indices, search_seconds
from fhindex._arms.chain.table import chain_table
from fhindex._arms.index_request import IndexRequest, broadcast
from fhindex._arms.table_request import TableRequest
from fhindex._arms.unfolded import Chain
from fhindex._checks import Floats, Ints
from fhindex._runtime.machine import memory_limit
from fhindex._sweep.bands import examine
from fhindex._table.layout import Layout

_ENTRY_SECONDS = 3e-7  # the least that a table takes


def _plan_within(seconds: float, chain: Chain, request: TableRequest) -> Plan | None:
    """A plan for the table, if it should take less than that and fit in memory."""
    entries = len(chain.R) * request.horizon
    if seconds < _ENTRY_SECONDS * (entries + 1000) or request.horizon >= 2**31:
        return None
    plan = plan_table(chain, request)
    if plan.working_bytes() + 9 * entries > memory_limit()[0]:
        return None
    if plan.seconds() < seconds:
        return plan
    moves = plan.problem.moves
    if not moves.worth_examining(seconds):
        return None
    request.runner.start(plan.problem, each_worker=moves.working_bytes(len(chain.R)), uses_blas=True)
    structure = request.runner.run(examine, seconds, True, share=0)
    return plan if replace(plan, problem=plan.problem.knowing(structure)).seconds() < seconds else None


def indices_or_table(
    layout: Layout, chain: Chain, remaining: Ints, rows: Ints, request: IndexRequest
) -> Floats:
    """What `fh.index` gives for rows of a chain in which every state is a start."""
    plays, places = broadcast(request.capped(remaining), rows)
    if places.size > 1:
        whole = TableRequest(int(plays.max()), request.discount, request.runner, request.tol)
        if plan := _plan_within(float(search_seconds(chain, plays, places).sum()), chain, whole):
            return np.asarray(chain_table(layout, chain, whole, plan).shaped()[plays - 1, places])
    return chain_indices(chain, remaining, rows, request)
