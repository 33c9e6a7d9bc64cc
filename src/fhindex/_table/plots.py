"""Pictures of a table."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fhindex._checks import count
from fhindex._messages import show
from fhindex._runtime.extras import require
from fhindex._table.contents import Contents

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 8


def _typical_states(table: Contents) -> list[Hashable]:
    """The states nearest the start, or without a start an even spread from the best to the worst."""
    last = table.values[table.offsets[-2] :]
    live = np.flatnonzero(last > -np.inf)
    if table.layout.start is not None:
        return table.layout.states(live[:6])
    order = live[np.argsort(-last[live], kind="stable")]
    ranks = np.linspace(0, len(order) - 1, min(len(order), _MOST_LINES)).astype(int)
    return table.layout.states(order[ranks])


def _lines(axes: "Axes", table: Contents, states: list[Hashable]) -> None:
    names = list(table.layout.columns(np.zeros(1, dtype=np.int64)))
    marker = "o" if table.horizon <= 30 else None
    lines = []
    for state in states:
        values = table.stored(state)
        lines += axes.plot(np.arange(1, len(values) + 1), values, marker=marker, markersize=3)
    legend = axes.legend(
        lines,
        ["state"] * len(lines),  # named below, since some versions drop labels that begin with _
        title=", ".join(names) if len(names) <= 2 else "counts",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
    )
    for text, state in zip(legend.get_texts(), states, strict=True):
        text.set_text(table.layout.label(state).replace("$", r"\$"))
    axes.set(xlabel="plays left", ylabel=table.layout.value_label)
    axes.set_title("No discount" if table.discount == 1 else f"Discount {table.discount:g}")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)


def _map(axes: "Axes", table: Contents, names: tuple[str, str], remaining: int) -> None:
    start: Any = table.layout.start
    table.look_up(remaining, start)
    side = table.horizon - remaining + 1
    plays, firsts = np.tril_indices(side)
    image = np.full((side, side), np.nan)
    image[firsts, plays - firsts] = table.look_up(remaining, (start[0] + firsts, start[1] + plays - firsts))
    left = start[1] - 0.5
    bottom = start[0] - 0.5
    extent = left, left + side, bottom, bottom + side
    axes.figure.colorbar(
        axes.imshow(image, origin="lower", extent=extent, interpolation="nearest"), label="index"
    )
    axes.set(xlabel=names[1], ylabel=names[0], title=f"{remaining} play{'s' * (remaining > 1)} left")
    axes.locator_params(integer=True)


def plot(table: Contents, states: object, remaining: int | None) -> "Figure":
    pyplot = require("matplotlib.pyplot", "plot")
    plane = table.layout.plane
    mapped = plane is not None
    if remaining is not None and not mapped:
        raise ValueError("remaining= chooses a map over two counts, and this table has none")
    remaining = (table.horizon + 1) // 2 if remaining is None else count("remaining", remaining)
    if states is None:
        states = _typical_states(table)
    elif not isinstance(states, list | range | np.ndarray):
        states = [states]
    if any(table.layout.locate(state, table.horizon)[0].ndim for state in states):
        raise TypeError(f"states must be one state or a list of them, not {show(states)}")
    figure, axes = pyplot.subplots(
        1, 1 + mapped, figsize=(7 + 4.5 * mapped, 4.2), layout="constrained", squeeze=False
    )
    try:
        figure.suptitle(table.layout.title(), parse_math=False)
        _lines(axes[0, 0], table, list(states))
        if plane is not None:
            _map(axes[0, 1], table, plane, remaining)
    except BaseException:
        pyplot.close(figure)
        raise
    return cast("Figure", figure)
