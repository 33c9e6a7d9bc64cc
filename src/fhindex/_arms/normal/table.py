"""A table of bonuses: a few deadlines are swept, and the rest are interpolated between them.

A bonus is a smooth function of the deadline, far from where the pulls or the plays left would be zero. So
the first half of a deadline is interpolated at fixed pulls, and the second half at fixed plays left.
"""

import math

import numpy as np

from fhindex._arms.normal.recursion import Recursion
from fhindex._arms.table_request import TableBuilder, TableRequest
from fhindex._checks import Floats, Ints
from fhindex._runtime.monitor import Monitor
from fhindex._table.contents import Contents
from fhindex._table.layout import Layout

_PANEL_RATIO = 1.5  # of a panel's last deadline to its first
_KINKED_DEADLINES = 128  # beyond these, any kinks are too gentle to matter
_ENTRY_SECONDS = 1e-9  # to interpolate an entry, for each node


def _node_count(error: float, spread: float) -> int:
    """Each node gains a factor of 3.7, or of 10 for the first bonus, which a vague prior makes large."""
    return math.ceil(max(math.log(1 / error, 3.7), math.log10(spread / error) + 1))


def _panels(horizon: int, count: int, listed: int) -> list[Ints]:
    """The deadlines that are swept in each panel, from the last: whole numbers near Chebyshev's points.

    The last panel has every deadline, up to at least `listed`.
    """
    panels = []
    high = horizon
    while high - (low := math.ceil(high / _PANEL_RATIO)) >= 2 * count and low >= listed:
        gaps = (high - low - count + 1) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2
        panels.append(low + np.arange(count) + np.round(gaps).astype(np.int64))
        high = low
    return [*panels, np.arange(1, high + 1, dtype=np.int64)]


def _interpolate(values: Floats, builder: TableBuilder, nodes: Ints, share_each: float) -> None:
    """Fill the deadlines between the nodes."""
    offsets = builder.offsets
    length = int(nodes[0])
    heads = np.array([values[offsets[node - 1] :][:length] for node in nodes])
    tails = np.array([values[: offsets[node]][-length:] for node in nodes])
    barycentric = 1 / (nodes[:, None] - nodes + np.eye(len(nodes))).prod(axis=1)
    for deadline in np.setdiff1d(np.arange(nodes[0], nodes[-1]), nodes).tolist():
        weights = barycentric / (deadline - nodes)
        weights /= weights.sum()
        block = values[offsets[deadline - 1] : offsets[deadline]]
        half = deadline // 2
        np.einsum("j,jk->k", weights, heads[:, :half], out=block[:half])
        np.einsum("j,jk->k", weights, tails[:, half - deadline :], out=block[half:])
        builder.runner.progress.advance(share_each * deadline)


def _sweep(shared: tuple[Recursion, float], monitor: Monitor, deadline: int) -> Floats:
    recursion, samples = shared
    return recursion.sweep(samples, deadline, monitor)


def bonus_table(
    layout: Layout,
    recursion: Recursion,
    samples: float,
    unit: float,
    request: TableRequest,
    error_bound: float,
) -> Contents:
    """The table from a start with those samples. A bonus in units of the noise is stored times `unit`."""
    if request.grid:
        raise TypeError("calibrate needs bounded rewards, which this arm lacks; use solve_relevant")
    builder = TableBuilder(request, layout)
    count = _node_count(recursion.error, recursion.spread(samples))
    listed = _KINKED_DEADLINES if samples < recursion.least_smooth else 0
    panels = _panels(builder.horizon, count, listed)
    swept = np.unique(np.concatenate(panels))[::-1]
    seconds = recursion.sweep_seconds(swept.astype(float))
    total = seconds.sum() + _ENTRY_SECONDS * count * (builder.size - swept.sum())

    runner = builder.runner
    runner.start((recursion, samples), brief=total <= 0.005, held=8 * builder.size)
    runner.expect(total, "a shorter horizon is faster, and fh.index finds single indices without a table")
    values = np.empty(builder.size)
    tasks = zip(zip(swept.tolist()), seconds / total, strict=True)
    for (deadline,), block in runner.map(_sweep, tasks):
        values[builder.offsets[deadline - 1] : builder.offsets[deadline]] = unit * block
    with np.errstate(under="ignore"):
        for nodes in panels[:-1]:
            _interpolate(values, builder, nodes, _ENTRY_SECONDS * count / total)
    return builder.finish(values, np.zeros(builder.horizon), error_bound)
