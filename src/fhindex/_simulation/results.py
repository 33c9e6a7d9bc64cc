"""What a simulation and a comparison of policies give."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._messages import aligned, number_format
from fhindex._pickles import PlainPickle
from fhindex._policies.names import labelled
from fhindex._runtime import figures
from fhindex._runtime.imports import require

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


@dataclass(frozen=True, eq=False)
class Simulation(PlainPickle):
    """What `simulate` found. Rewards are a run's discounted total, less any charges.

    Attributes
    ----------
    mean, stderr : float
        The mean reward and its standard error, which is NaN for a single run.
    regret, regret_stderr : float or None
        The mean shortfall against playing the truly best arms; None unless every arm is Bayesian.
    plays : array
        The mean number of plays of each arm. If the arms have names, those index it too.
    runs : int
    rewards : array or None
        With ``record=True``, each run's reward.
    pulls, totals : array or None
        With ``record=True``, each arm's plays and what it paid, without discount or charge: a row for each
        run and a column for each arm.
    checkpoints : array or None
        With ``checkpoints=``, those numbers of plays.
    means, means_stderr : array or None
        The mean reward up to each checkpoint, and its standard error.
    regrets, regrets_stderr : array or None
        The same for the regret, if every arm is Bayesian.
    plays_at_a_time : int
        The most arms that were played in one round.
    charge : float or None
        What each play cost.
    """

    mean: float
    stderr: float
    regret: float | None
    regret_stderr: float | None
    plays: Floats
    runs: int
    rewards: Floats | None = None
    pulls: Ints | None = None
    totals: Floats | None = None
    checkpoints: Ints | None = None
    regrets: Floats | None = None
    regrets_stderr: Floats | None = None
    means: Floats | None = None
    means_stderr: Floats | None = None
    plays_at_a_time: int = 1
    charge: float | None = None

    def __repr__(self) -> str:
        shown = ["mean", "stderr", "regret", "regret_stderr", "plays", "runs"]
        if self.plays_at_a_time != 1:
            shown.append("plays_at_a_time")
        if self.charge is not None:
            shown.append("charge")
        return f"Simulation({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each run: ``reward``, and ``pulls_ARM`` and ``total_ARM`` for each arm."""
        if self.pulls is None or self.totals is None:
            raise ValueError("the runs were not kept; pass record=True to simulate")
        columns = {"reward": self.rewards}
        for kind, values in (("pulls", self.pulls), ("total", self.totals)):
            columns |= {f"{kind}_{arm}": column for arm, column in labelled(values)}
        return require("pandas", "pandas").DataFrame(columns).rename_axis("run")

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Figure":
        """Draw the regret at the checkpoints, or the reward if there is none. Needs the extra ``plot``.

        A band shows two standard errors on each side. `compare` draws several policies together.
        """
        with figures.panels(ax, 1) as (axes,):
            draw_curve(axes, self).set_label(label)
            if label is not None:
                axes.legend()
        return figures.figure_of(axes)


def draw_curve(axes: "Axes", simulation: Simulation) -> "Line2D":
    quantity, values, errors = "regret", simulation.regrets, simulation.regrets_stderr
    if values is None:
        quantity, values, errors = "reward", simulation.means, simulation.means_stderr
    if simulation.checkpoints is None or values is None or errors is None:
        raise ValueError("there is no curve to draw; pass checkpoints=, such as range(10, 1001, 10)")
    order = np.argsort(simulation.checkpoints)
    plays, values, errors = simulation.checkpoints[order], values[order], errors[order]
    (line,) = axes.plot(plays, values, **figures.line_style(axes, len(plays)))
    axes.fill_between(
        plays, values - 2 * errors, values + 2 * errors, color=line.get_color(), alpha=0.25, linewidth=0
    )
    at_a_time = simulation.plays_at_a_time
    axes.set_xlabel("plays" if at_a_time == 1 else f"rounds of {at_a_time} plays")
    axes.set_ylabel(f"mean {quantity}, ± 2 standard errors")
    figures.whole_ticks(axes.xaxis)
    return line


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
