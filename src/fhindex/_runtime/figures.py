"""What our pictures share, so that they read in greyscale at the width of a journal's column."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

from fhindex._messages import show
from fhindex._runtime.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

COLUMN = 4.6, 3.4
"""A figure's size in inches. Scaled to a column of 3.5 inches, its text of 10 points becomes 7.6."""

_MARKERS = "osD^vPX*"
_DASHES = "-", "--", "-.", ":"
_MOST_MARKERS = 8  # on one line
TITLE_CHARACTERS = 56  # in a line


@contextmanager
def panels(ax: "Axes | None", count: int) -> Iterator[list["Axes"]]:
    """The user's axes, or else that many above one another in a new figure, which an error closes again."""
    pyplot = require("matplotlib.pyplot", "plot")
    if ax is not None:
        if not isinstance(ax, pyplot.Axes):
            raise TypeError(f"ax must be one matplotlib Axes, not {show(ax)}")
        yield [ax]
        return
    width, height = COLUMN
    figure, made = pyplot.subplots(
        count, figsize=(width, count * height), layout="constrained", squeeze=False
    )
    try:
        yield list(made[:, 0])
    except BaseException:
        pyplot.close(figure)
        raise


def figure_of(ax: "Axes") -> "Figure":
    """The whole figure, even if the axes are in a subfigure."""
    return cast("Figure", cast(Any, ax.figure).figure)


def line_style(ax: "Axes", points: int) -> dict[str, Any]:
    """Dashes and markers that tell the next line from those that the axes already have."""
    number = len(ax.lines)
    gap = -(-points // _MOST_MARKERS)
    first = number * max(1, gap // len(_DASHES)) % gap  # staggered, so that lines that coincide both show
    return {
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 4,
        "markevery": (first, gap),
    }


def whole_ticks(axis: "Axis") -> None:
    """Put ticks only at whole numbers, unless the user has chosen another scale."""
    if axis.get_scale() == "linear":
        ticker = require("matplotlib.ticker", "plot")
        axis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def literal(text: object) -> str:
    """A user's name, which matplotlib must not read as mathematics."""
    return str(text).replace("$", r"\$")


def title(*lines: str) -> str:
    """Lines of text, broken to fit a column."""
    return "\n".join(textwrap.fill(line, TITLE_CHARACTERS) for line in lines if line)


def legend(ax: "Axes", lines: Sequence[Any], labels: Sequence[object], **options: Any) -> None:
    """A legend that shows every label as it is. Some versions of matplotlib drop those that begin with _."""
    made = ax.legend(lines, ["line"] * len(lines), handlelength=2.8, **options)
    for text, label in zip(made.get_texts(), labels, strict=True):
        text.set_text(literal(label))
