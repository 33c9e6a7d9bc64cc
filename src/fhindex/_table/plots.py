"""Pictures of a table."""

from typing import Any

import numpy as np

from fhindex._checks import count
from fhindex._messages import show
from fhindex._runtime.extras import require
from fhindex._table.table import Table

_MOST_LINES = 8


def _reach(table: Table, state: Any) -> int:
    """The most plays left that the table has for a state."""
    return table.horizon - int(table._layout.locate(state, table.horizon)[1])


def _typical_states(table: Table) -> list[Any]:
    """The states nearest the start, or without a start an even spread from the best to the worst."""
    if table.start is not None:
        return table._layout.states(np.arange(min(6, table._offsets[-1] - table._offsets[-2])))
    order = np.argsort(-table.values[-1], kind="stable")
    return table._layout.states(
        order[np.linspace(0, len(order) - 1, min(len(order), _MOST_LINES)).astype(int)]
    )


def _lines(axes: Any, table: Table, states: list[Any]) -> None:
    names = list(table._layout.columns(np.zeros(1, dtype=np.int64)))
    bonus = table._layout.value_name == "bonus"
    lines, labels = [], []
    for state in states:
        remaining = np.arange(1, _reach(table, state) + 1)
        values = table(remaining, state)
        shown = values - values[0] if bonus else values
        lines += axes.plot(remaining, shown, marker="o" if table.horizon <= 30 else None, markersize=3)
        labels.append(str(state[1] if bonus else state).replace("$", r"\$"))
    legend = axes.legend(
        lines,
        ["state"] * len(lines),  # named below, since some versions drop labels that begin with _
        title=", ".join(names) if len(names) <= 2 else "counts",
        loc="center left",
        bbox_to_anchor=(1, 0.5),
        frameon=False,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    axes.set(xlabel="plays left", ylabel="index less posterior mean" if bonus else "index")
    axes.set_title("No discount" if table.discount == 1 else f"Discount {table.discount:g}")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)


def _map(axes: Any, table: Table, remaining: int) -> None:
    start: Any = table.start
    table(remaining, start)
    side = table.horizon - remaining + 1
    plays, wins = np.tril_indices(side)
    image = np.full((side, side), np.nan)
    image[wins, plays - wins] = table(remaining, (start[0] + wins, start[1] + plays - wins))
    extent = np.array([start[1], start[1] + side, start[0], start[0] + side]) - 0.5
    axes.figure.colorbar(
        axes.imshow(image, origin="lower", extent=extent, interpolation="nearest"), label="index"
    )
    axes.set(xlabel="failures", ylabel="successes", title=f"{remaining} play{'s' * (remaining > 1)} left")
    axes.locator_params(integer=True)


def plot(table: Table, states: Any, remaining: int | None) -> Any:
    pyplot = require("matplotlib.pyplot", "plot")
    mapped = "successes" in table._layout.columns(np.zeros(1, dtype=np.int64))
    if remaining is not None and not mapped:
        raise ValueError("remaining= chooses the map of a Bernoulli table, and this table has none")
    remaining = (table.horizon + 1) // 2 if remaining is None else count("remaining", remaining)
    if states is None:
        states = _typical_states(table)
    elif not isinstance(states, list | range | np.ndarray):
        states = [states]
    if any(table._layout.locate(state, table.horizon)[0].ndim for state in states):
        raise TypeError(f"states must be one state or a list of them, not {show(states)}")
    figure, axes = pyplot.subplots(
        1, 1 + mapped, figsize=(7 + 4.5 * mapped, 4.2), layout="constrained", squeeze=False
    )
    try:
        figure.suptitle(table._layout.title(), parse_math=False)
        _lines(axes[0, 0], table, list(states))
        if mapped:
            _map(axes[0, 1], table, remaining)
    except BaseException:
        pyplot.close(figure)
        raise
    return figure
