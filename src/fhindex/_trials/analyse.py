"""Analysing a finished trial: each arm's posterior, and a test where one is valid."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from fhindex import _checks
from fhindex._arms.comparing import chances_of_best
from fhindex._arms.posterior import Posterior
from fhindex._arms.preparation import Preparation
from fhindex._arms.track import largest_gap
from fhindex._checks import Floats, Ints, Seed, read_only
from fhindex._files.logs.log import Log, has_amounts
from fhindex._messages import option, show, warn
from fhindex._policies.bandit import Arms, Bandit, as_bandit
from fhindex._policies.blocks import BlockPolicy, index_policy_of
from fhindex._policies.index_policy import HighestIndex, rule_of
from fhindex._policies.names import by_arm, rows_by_arm
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import ExecutorArgument, Runner
from fhindex._simulation.setup import Setup, set_up
from fhindex._table.table import Table
from fhindex._trials import history
from fhindex._trials.analysis import Analysis
from fhindex._trials.control import checked_control, likely_control
from fhindex._trials.history import History
from fhindex._trials.rerandomisation import Replayer, judge_of, reason_to_refuse, require_replayable


class NoPValue(UserWarning):
    """The warning that a test was asked for, and is withheld."""


def _own_arms(design: object) -> Arms:
    policy = index_policy_of(design) if isinstance(design, BlockPolicy) else design
    if not isinstance(policy, HighestIndex) or any(isinstance(item, Table) for item in rule_of(policy).items):
        raise TypeError(f"the design {show(design)} does not hold its arms, so pass arms= too")
    return cast(Arms, rule_of(policy).items)


def _arms_of_log(design: str, log: Log) -> Arms:
    if has_amounts(log) and design != "equal":
        raise TypeError(
            f"the design {show(design)} went by a noise and a prior that the log does not hold, so pass them "
            "in arms="
        )
    return log.arms


def _bandit(design: object, arms: Arms | None, starts: object) -> Bandit:
    bandit = as_bandit(design, _own_arms(design) if arms is None else arms, None, starts)
    require_replayable(bandit)
    if not all(arm._belief().posterior(start) for arm, start in zip(bandit.arms, bandit.starts, strict=True)):
        raise TypeError("analyse takes categorical arms only if they have two payoffs")
    return bandit


def _trial(
    design: object, played: object, outcomes: object, arms: Arms | None, starts: object
) -> tuple[Bandit, History]:
    """The three ways to give a trial: as a log, as plays with their outcomes, or as each arm's state."""
    if isinstance(played, Log):
        if outcomes is not None:
            raise TypeError("a Log holds its outcomes, so call analyse(design, log)")
        bandit = _bandit(design, arms, starts)
        trial = history.from_log(bandit, played)
    elif played is not None and outcomes is not None:
        bandit = _bandit(design, arms, starts)
        trial = history.from_plays(bandit, played, outcomes)
    elif played is not None or isinstance(outcomes, Mapping):
        bandit = _bandit(design, arms, outcomes if played is None else played)
        trial = history.from_states(bandit, bandit.starts)
    else:
        raise TypeError("there are no plays; for a summary, call analyse(design, log), or pass log.states")
    if trial.played is None and starts is not None:
        raise ValueError("a summary's states are the final ones, so it takes no starts")
    return bandit, trial


def _posteriors(bandit: Bandit, trial: History, control: int) -> Analysis:
    tracks = [arm._belief() for arm in bandit.arms]
    found = [track.posterior(state) for track, state in zip(tracks, trial.states, strict=True)]
    posteriors = [Posterior(*parts) for parts in found if parts]
    means = np.array([track.mean_of(state) for track, state in zip(tracks, trial.states, strict=True)])
    interval_of = {posterior: posterior.quantiles([0.025, 0.975]) for posterior in set(posteriors)}
    intervals = np.array([interval_of[posterior] for posterior in posteriors])
    names = bandit.names
    return Analysis(
        p_value=None,
        p_value_stderr=None,
        means=by_arm(read_only(means), names),
        intervals=rows_by_arm(read_only(intervals), names),
        best=by_arm(read_only(chances_of_best(posteriors)), names),
        control=control if names is None else names[control],
        _posteriors=list(map(tuple, posteriors)),
        plays=by_arm(read_only(trial.plays), names),
        missing=by_arm(read_only(trial.missing), names),
    )


def _statistic(setup: Setup, played: Ints, outcomes: Floats, control: int) -> float:
    """That of the real trial, as the replays find their own."""
    arms, starts = setup.bandit.arms, setup.bandit.starts
    if judge := setup.judge:
        arms, starts = [judge] * len(arms), [judge._state(None)] * len(arms)
    tracks = [arm._belief() for arm in arms]
    return largest_gap(tracks, history.states_after(tracks, starts, played, outcomes), control)


def _withheld(analysis: Analysis, reason: str) -> Analysis:
    warn(f"there is no p-value: {reason}", NoPValue)
    return replace(analysis, reason=reason)


def analyse(
    design: object,
    played: object,
    outcomes: object = None,
    *,
    horizon: int | None = None,
    control: Hashable | None = None,
    delay: int | ArrayLike = 0,
    count_pending: bool = False,
    runs: int = 10_000,
    seed: Seed = None,
    arms: Arms | None = None,
    starts: object = None,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Analysis:
    """Give each arm's posterior, and test by re-randomisation whether any arm beat the control.

    The null hypothesis is that no arms differ: each play would have had the same outcome on any of them. The
    design is replayed on the outcomes in their order. The statistic is the largest difference of a posterior
    mean from the control's, over its posterior standard deviation. If three or more arms differ in their
    priors or starts, it gives them all the widest of the priors, and only the trial's own outcomes.

    The test is valid at any rate and under any drift, **if the design is the one that was run**. If it
    could not have made the log, there is no p-value, and a warning and `Analysis.reason` say why.

    Parameters
    ----------
    design
        A `BlockPolicy`, or any other policy that `simulate` takes, for one play at a time.
    played : Log or sequence
        What `read_log` gave; or each play's arm. For the posteriors alone, it may be each arm's state.
    outcomes : sequence, optional
        Beside each play's arm, its outcome, or NaN if that has never come back.
    horizon : int, optional
        The plays that were planned; by default those that were made.
    control : arm's number or name, optional
        By default the first arm. If the arms come from a log, it is the one called "control", "placebo" or
        the like, or else the first by name, with a warning.
    delay : int or sequence of int
        How many more plays were assigned before an outcome was known: one number, or one for each play.
    runs : int
        The replays. With 0, there are only the posteriors.
    arms : sequence or mapping, optional
        Needed only if the design holds tables, or is a name and there is no log to take them from.
    count_pending, seed, starts, workers, executor, progress
        As for `simulate`.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> design = fh.BlockPolicy("equal", 4, arms=[fh.BernoulliArm()] * 2)
    >>> found = fh.analyse(design, [0, 1, 1, 0], [0, 1, 1, 0], seed=1)
    >>> round(found.p_value, 2), found.means, found.best.round(2)
    (0.06, array([0.25, 0.75]), array([0.05, 0.95]))
    """
    runs = _checks.count("runs", runs, least=0)
    if isinstance(played, Log) and isinstance(design, str) and arms is None:
        arms = _arms_of_log(design, played)
        control = likely_control(list(played.states), "control") if control is None else control
    bandit, trial = _trial(design, played, outcomes, arms, starts)
    number = checked_control(bandit, control)
    analysis = _posteriors(bandit, trial, number)
    if not runs:
        return replace(analysis, reason=f"no replays were asked for ({option('runs', 0)})")
    if trial.played is None or trial.outcomes is None:
        return _withheld(analysis, "the test replays the design, and a summary lacks the order of the plays")

    plays = len(trial.played)
    horizon = plays if horizon is None else _checks.count("horizon", horizon, least=plays)
    runner = Runner(workers, executor, progress)
    preparation = Preparation(horizon, runner)
    if history.is_sequence(delay):
        delays = history.delay_of_each_play(delay, trial.outcomes)
        setup = replace(set_up(bandit, preparation, count_pending=count_pending), delay=delays)
    else:
        setup = set_up(bandit, preparation, delay=cast(int, delay), count_pending=count_pending)
    setup = replace(setup, control=number, judge=judge_of(bandit))
    replayer = Replayer(setup, runner, np.random.default_rng(seed))
    if reason := reason_to_refuse(replayer, trial.played, trial.outcomes):
        return _withheld(analysis, reason)

    statistic = _statistic(setup, trial.played, trial.outcomes, number)
    as_extreme = replayer.as_extreme(trial.outcomes[None], np.array([statistic]), runs).item()
    p_value = (1 + as_extreme) / (1 + runs)
    return replace(analysis, p_value=p_value, p_value_stderr=math.sqrt(p_value * (1 - p_value) / runs))
