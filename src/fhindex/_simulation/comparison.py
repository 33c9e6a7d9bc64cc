"""What a comparison of policies gives."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fhindex._pickles import PlainPickle
from fhindex._runtime import figures
from fhindex._runtime.extras import require
from fhindex._runtime.text_tables import aligned, number_format
from fhindex._simulation.result import Simulation, draw_curve

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROUNDING = 1e-12  # relative to a mean reward


@dataclass(frozen=True, eq=False)
class Comparison(PlainPickle):
    """What `compare` found. It prints as a table, with a row for each policy.

    Attributes
    ----------
    results : dict
        Each policy's `Simulation`, by its name.
    """

    results: dict[Any, Simulation]
    _paired_errors: dict[Hashable, float]  # of each policy's difference from the first

    def _columns(self) -> dict[str, list[float]]:
        """Each measure is followed by its standard error. A regret that is not defined is NaN."""
        results = list(self.results.values())
        return {
            "mean": [result.mean for result in results],
            "stderr": [result.stderr for result in results],
            "regret": [_or_nan(result.regret) for result in results],
            "regret_stderr": [_or_nan(result.regret_stderr) for result in results],
            "difference": [result.mean - results[0].mean for result in results],
            "difference_stderr": [self._paired_errors[name] for name in self.results],
        }

    def to_frame(self) -> "pandas.DataFrame":
        """The table, with the policies' names as its index. Needs the extra ``pandas``.

        The columns are ``mean``, ``stderr``, ``regret``, ``regret_stderr``, ``difference`` and
        ``difference_stderr``. The difference is a policy's mean less the first policy's.
        """
        pandas = require("pandas", "pandas")
        names = pandas.Index(list(self.results), name="policy", tupleize_cols=False)
        return pandas.DataFrame(self._columns(), index=names)

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each policy's regret at the checkpoints, or its reward if there is no regret.

        Bands show two standard errors on each side. Needs the extra ``plot``.
        """
        with figures.panels(ax, 1) as (axes,):
            lines = [draw_curve(axes, result) for result in self.results.values()]
            figures.legend(axes, lines, list(self.results), frameon=False)
        return figures.figure_of(axes)

    def __repr__(self) -> str:
        first_name, first = next(iter(self.results.items()))
        columns = self._columns()
        printed = [["policy", *map(str, self.results)]]
        rounding = _ROUNDING * max(map(abs, columns["mean"]))
        printed += _printed("mean", columns["mean"], columns["stderr"], rounding)
        if first.regret is not None:
            printed += _printed("regret", columns["regret"], columns["regret_stderr"], rounding)
        terms = f"{first.runs:,} runs" if first.runs > 1 else "1 run"
        if first.plays_at_a_time > 1:
            terms += f", {first.plays_at_a_time} arms at a time"
        if first.charge is not None:
            terms += f", a charge of {first.charge:g} a play"
        if len(self.results) > 1:
            differences, errors = columns["difference"][1:], columns["difference_stderr"][1:]
            for head, *cells in _printed("difference", differences, errors, rounding):
                printed.append([head, "", *cells])
            terms += f". Differences are from {first_name}, paired by run"
        return f"{aligned(list(zip(*printed, strict=True)), 1)}\n{terms}."


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value


def _printed(head: str, values: list[float], errors: list[float], rounding: float) -> list[list[str]]:
    """Two columns of text with their heads. They show two digits of the least error beyond `rounding`."""
    resolution = min((error for error in errors if error > rounding), default=0.0)
    form = number_format(max(*map(abs, values), resolution), resolution)
    return [[head, *(f"{value:{form}}" for value in values)], ["stderr", *(f"{e:{form}}" for e in errors)]]
