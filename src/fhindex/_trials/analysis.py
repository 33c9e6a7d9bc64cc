"""A finished trial: a test that is valid for its design, and what is now believed of each arm."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from fhindex import _checks
from fhindex._arm.best import chances_of_best
from fhindex._arm.posterior import Levels, Posterior
from fhindex._arm.track import largest_gap
from fhindex._checks import Floats, Ints, Seed, read_only
from fhindex._messages import show, warn
from fhindex._pickles import PlainPickle
from fhindex._policies.bandit import Arms, Bandit, as_bandit
from fhindex._policies.blocks import SHARING, BlockPolicy, index_policy_of
from fhindex._policies.index_policy import HighestIndex, rule_of
from fhindex._policies.names import NamedRows, State, arm_number, by_arm, labelled
from fhindex._runtime.extras import require
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import ExecutorArgument
from fhindex._simulation.simulate import Conditions, Job
from fhindex._table.table import Table
from fhindex._trials.audit import mismatch
from fhindex._trials.rerandomisation import Replayer, checked_control, require_replayable
from fhindex._trials.tables import aligned, digits_for

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(PlainPickle):
    """What `analyse` found. If the arms have names, those index the arrays too.

    Attributes
    ----------
    p_value, p_value_stderr : float or None
        For the hypothesis that no arms differ, against some arm's beating the control; and its Monte Carlo
        error. None for a summary.
    means, intervals, best : array
        Each arm's posterior mean, its 95% credible interval as a row (low, high), and its chance of being
        the best.
    control : arm's number or name
    """

    p_value: float | None
    p_value_stderr: float | None
    means: Floats
    intervals: Floats
    best: Floats
    control: Hashable
    _posteriors: list[tuple[Any, ...]] = field(default_factory=list)

    def _columns(self) -> dict[str, list[Any]]:
        low, high = np.asarray(self.intervals).T.tolist()
        arms = [arm for arm, _ in labelled(self.means)]
        return {
            "arm": arms,
            "mean": self.means.tolist(),
            "low": low,
            "high": high,
            "best": self.best.tolist(),
        }

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each arm, with the columns ``arm``, ``mean``, ``low``, ``high`` and ``best``."""
        return require("pandas", "pandas").DataFrame(self._columns())

    def __repr__(self) -> str:
        digits = digits_for(np.ptp(np.asarray(self.intervals), axis=1).min() / 10)
        rows = [["arm", "mean", "95% interval", "best"]]
        for arm, mean, low, high, best in zip(*self._columns().values(), strict=True):
            rows.append(
                [str(arm), f"{mean:.{digits}f}", f"{low:.{digits}f} to {high:.{digits}f}", f"{best:.1%}"]
            )
        if self.p_value is None or self.p_value_stderr is None:
            return aligned(rows, 1)
        digits = digits_for(self.p_value_stderr)
        test = f"p = {self.p_value:.{digits}f} (Monte Carlo error {self.p_value_stderr:.{digits}f})"
        return f"{aligned(rows, 1)}\n{test}, one-sided against arm {self.control}"

    def plot(self, ax: "Axes | None" = None) -> "Figure":
        """Draw each arm's posterior, with its interval shaded. Needs the extra ``plot``."""
        if ax is None:
            _, ax = require("matplotlib.pyplot", "plot").subplots(figsize=(7, 4.2), layout="constrained")
        rows = zip(self._posteriors, *self._columns().values(), strict=True)
        for parts, arm, _, low, high, best in rows:
            posterior = Posterior(*parts)
            least, most = posterior.quantiles([5e-4, 1 - 5e-4])
            edges = np.linspace(least, most, 300)
            levels, density = (
                (edges[1:] + edges[:-1]) / 2,
                np.diff(posterior.below(Levels.at(edges))) / np.diff(edges),
            )
            (line,) = ax.plot(levels, density, label=f"{arm}: {best:.1%}".replace("$", r"\$"))
            inside = (low <= levels) & (levels <= high)
            ax.fill_between(
                levels, density, where=inside.tolist(), color=line.get_color(), alpha=0.2, linewidth=0
            )
        ax.set(xlabel="true mean (shaded: 95% credible interval)", ylabel="posterior density", ylim=0)
        ax.legend(title="chance of being the best")
        if self.p_value is not None:
            ax.set_title(f"p = {self.p_value:.2g}, against arm {self.control}".replace("$", r"\$"))
        return cast("Figure", ax.figure)


def _own_arms(design: object) -> Arms:
    policy = index_policy_of(design) if isinstance(design, BlockPolicy) else design
    if not isinstance(policy, HighestIndex) or any(isinstance(item, Table) for item in rule_of(policy).items):
        raise TypeError(f"the design {show(design)} does not hold its arms, so pass arms= too")
    return cast(Arms, rule_of(policy).items)


def _rows(bandit: Bandit, played: Any, outcomes: Any) -> tuple[Ints, Floats]:
    """The arguments `played` and `outcomes`."""
    for argument, given in (("played", played), ("outcomes", outcomes)):
        if isinstance(given, str | Mapping | set) or not hasattr(given, "__len__"):
            raise TypeError(f"{argument} must be a sequence, with an item for each play, not {show(given)}")
    if len(played) != len(outcomes) or not len(played):
        raise ValueError(
            f"each play needs an arm and an outcome, but there are {len(played)} and {len(outcomes)}"
        )
    arms = [arm_number(f"played[{k}]", arm, bandit.names, len(bandit.arms)) for k, arm in enumerate(played)]
    try:
        values: Floats = np.ma.filled(np.ma.asarray(outcomes, float), np.nan).reshape(len(arms))
    except (TypeError, ValueError):
        raise TypeError(f"outcomes must be numbers, with NaN while pending, not {show(outcomes)}") from None
    return np.array(arms, np.int64), values


def _final_states(bandit: Bandit, played: Ints, outcomes: Floats) -> list[State]:
    states = list(bandit.starts)
    for row, (arm, outcome) in enumerate(zip(played.tolist(), outcomes.tolist(), strict=True)):
        try:
            states[arm] = (
                states[arm] if math.isnan(outcome) else bandit.arms[arm]._after(states[arm], outcome)
            )
        except ValueError as error:
            raise ValueError(f"outcomes[{row}]: {error}") from None
    return states


def _analysis(bandit: Bandit, states: list[State], control: int, test: tuple[float | None, ...]) -> Analysis:
    tracks = [arm._belief() for arm in bandit.arms]
    found = [track.posterior(state) for track, state in zip(tracks, states, strict=True)]
    posteriors = [Posterior(*parts) for parts in found if parts]
    means = np.array([track.mean_of(state) for track, state in zip(tracks, states, strict=True)])
    intervals = read_only(np.array([posterior.quantiles([0.025, 0.975]) for posterior in posteriors]))
    names = bandit.names
    return Analysis(
        test[0],
        test[1],
        by_arm(read_only(means), names),
        intervals if names is None else NamedRows.of(intervals, names),
        by_arm(read_only(chances_of_best(posteriors)), names),
        control if names is None else names[control],
        list(map(tuple, posteriors)),
    )


def _in_blocks(design: Any, bandit: Bandit) -> BlockPolicy[Any] | None:
    """The design as one whose shares can be found, if it is such."""
    if isinstance(design, BlockPolicy):
        return design
    if bandit.rule.kind in SHARING:
        return BlockPolicy(design, 1, arms=bandit.arms)
    return BlockPolicy(design, 1) if bandit.index else None


def analyse(
    design: object,
    played: object,
    outcomes: object = None,
    *,
    horizon: int | None = None,
    control: Hashable | None = None,
    delay: int = 0,
    count_pending: bool = False,
    runs: int = 10_000,
    seed: Seed = None,
    arms: Arms | None = None,
    starts: object = None,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Analysis:
    """Test whether any arm beat the control, by re-randomisation, and give each arm's posterior.

    The design is replayed on the outcomes in their order. The statistic is the largest difference of a
    posterior mean from the control's, over its posterior standard deviation. The test is valid at any rate
    and under any drift, **if the design is the one that was run**; it warns if the plays do not fit it.

    Parameters
    ----------
    design
        A `BlockPolicy`, or any other policy that `simulate` takes, for one play at a time.
    played, outcomes : sequence
        Each play's arm, and its outcome or NaN if that has never come back. Or, for the posteriors alone,
        `played` is each arm's state, such as a summary's `Log.states`.
    horizon : int, optional
        The plays that were planned; by default those that were made.
    control : arm's number or name, optional
        By default the first arm.
    runs : int
        The replays.
    arms : sequence or mapping, optional
        Needed only if the design is a name, or holds tables.
    delay, count_pending, seed, starts, workers, executor, progress
        As for `simulate`.

    Examples
    --------
    >>> design = fh.BlockPolicy("equal", 4, arms=[fh.BernoulliArm()] * 2)
    >>> found = fh.analyse(design, [0, 1, 1, 0], [0, 1, 1, 0], seed=1)
    >>> round(found.p_value, 2), found.means, found.best.round(2)
    (0.06, array([0.25, 0.75]), array([0.05, 0.95]))
    """
    if played is None and not isinstance(outcomes, Mapping):
        raise TypeError("there are no plays; for a summary, call analyse(design, log.states)")
    summary = played is None or outcomes is None
    if summary and starts is not None:
        raise ValueError("a summary's states are the final ones, so it takes no starts")
    starts = (outcomes if played is None else played) if summary else starts
    bandit = as_bandit(design, _own_arms(design) if arms is None else arms, None, starts)
    require_replayable(bandit)
    if not all(arm._belief().posterior(start) for arm, start in zip(bandit.arms, bandit.starts, strict=True)):
        raise TypeError("analyse takes categorical arms only if they have two payoffs")
    number = checked_control(bandit, control)
    if summary:
        warn("there is no p-value: the test replays the design, and a summary lacks the order of the plays")
        return _analysis(bandit, bandit.starts, number, (None, None))

    order, script = _rows(bandit, played, outcomes)
    states = _final_states(bandit, order, script)
    horizon = len(order) if horizon is None else _checks.count("horizon", horizon, least=len(order))
    runs = _checks.count("runs", runs)
    delay = _checks.count("delay", delay, least=0)
    given = Conditions(
        delay=delay, count_pending=_checks.flag("count_pending", count_pending), control=number
    )
    blocks = _in_blocks(design, bandit)
    if blocks and (reason := mismatch(blocks, bandit, order, script, horizon, given)):
        warn(
            f"the log could not have come from this design: {reason}. The p-value is valid only for the "
            "design that was run; check its blocks, control, guard rails, priors, horizon, delay, and "
            "whether pending plays were counted"
        )
    statistic = largest_gap([arm._belief() for arm in bandit.arms], states, number)
    replayer = Replayer(bandit, horizon, given, Job(workers, executor, progress), np.random.default_rng(seed))
    p_value = (1 + replayer.as_extreme(script[None], np.array([statistic]), runs).item()) / (1 + runs)
    return _analysis(bandit, states, number, (p_value, math.sqrt(p_value * (1 - p_value) / runs)))
