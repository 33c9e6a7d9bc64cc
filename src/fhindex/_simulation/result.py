"""What a simulation gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, cast

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._pickles import PlainPickle
from fhindex._policies.names import labelled
from fhindex._runtime.extras import require

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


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
    checkpoints, regrets, regrets_stderr : array or None
        With ``checkpoints=``, those numbers of plays, and the regret after each with its standard error.
    """

    mean: float
    stderr: float
    regret: float | None
    regret_stderr: float | None
    plays: Floats
    runs: int
    rewards: Floats | None = field(default=None, repr=False)
    pulls: Ints | None = field(default=None, repr=False)
    totals: Floats | None = field(default=None, repr=False)
    checkpoints: Ints | None = field(default=None, repr=False)
    regrets: Floats | None = field(default=None, repr=False)
    regrets_stderr: Floats | None = field(default=None, repr=False)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each run: ``reward``, and ``pulls_ARM`` and ``total_ARM`` for each arm."""
        if self.pulls is None or self.totals is None:
            raise ValueError("the runs were not kept; pass record=True to simulate")
        columns = {"reward": self.rewards}
        for kind, values in (("pulls", self.pulls), ("total", self.totals)):
            columns |= {f"{kind}_{arm}": column for arm, column in labelled(values)}
        return require("pandas", "pandas").DataFrame(columns).rename_axis("run")

    def plot(self, ax: "Axes | None" = None, *, label: str | None = None) -> "Figure":
        """Draw the regret curve, with a band of two standard errors. Needs the extra ``plot``.

        To compare policies, give each a `label`, and pass the first figure's ``axes[0]`` for the others.
        """
        if self.checkpoints is None or self.regrets is None or self.regrets_stderr is None:
            raise ValueError(
                "there is no regret curve; pass checkpoints=, such as range(10, 1001, 10), to simulate"
            )
        if ax is None:
            _, ax = require("matplotlib.pyplot", "plot").subplots(figsize=(7, 4.2), layout="constrained")
        order = np.argsort(self.checkpoints)
        plays, regrets, errors = self.checkpoints[order], self.regrets[order], 2 * self.regrets_stderr[order]
        (line,) = ax.plot(plays, regrets, marker="o" if len(plays) <= 30 else None, markersize=3, label=label)
        ax.fill_between(
            plays, regrets - errors, regrets + errors, color=line.get_color(), alpha=0.25, linewidth=0
        )
        ax.set(xlabel="plays", ylabel="mean regret (band: two standard errors)")
        if label is not None:
            ax.legend()
        return cast("Figure", ax.figure)
