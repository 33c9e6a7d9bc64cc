"""Whether a log could have come from a design. The test is valid only if its replays could have made the log.

The replays' own loop follows the log, and gives the chance of each play. A play with no chance settles it.
Otherwise the plays are judged by bets. A bet stakes a part of its wealth on a forecast of each play, and is
paid at the design's odds. If the design made the log, no bet gains on average, so by Ville's inequality it
ever multiplies its wealth by `w` with a chance of at most `1 / w`. So every play can be tested.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._messages import option
from fhindex._runtime.tasks import Runner
from fhindex._simulation.simulate import run
from fhindex._trials.rerandomisation import Replayer

FALSE_ALARM = 1e-4
"""The most often that a design's own log is refused."""

# A large stake finds a gross fault soon, and a small one finds a slight fault.
_STAKES = 0.9, 1 / 2, 1 / 8, 1 / 32, 1 / 128
_FIRST_PLAYS = 256  # most wrong designs show in these, so that a long log need not be followed to its end
_GROWTH = 16


def _chances(replayer: Replayer, played: Ints, outcomes: Floats, runs: int, seed: int) -> Floats:
    """The design's chance of each play, in a row for each run. They are 0 from the first that had none."""
    setup = replace(replayer.setup, scripts=outcomes[None, : len(played)], followed=played)
    if not isinstance(setup.delay, int):
        setup = replace(setup, delay=setup.delay[: len(played)])
    progress = replayer.runner.progress_argument
    local = Runner(replayer.runner.workers, None, False if callable(progress) else progress)
    record = run(setup, runs, seed, local).record
    assert record is not None
    return record.chances


def _log_wealths(played: Ints, chances: Floats, arms: int) -> Iterator[tuple[Ints, Floats]]:
    """For each bet, the plays at which it may peak, and the logarithm of its wealth after each of those.

    The forecasts are that all arms are equally likely, that the last arm is played again, and that one
    particular arm is played.
    """
    every_play = np.arange(len(played))
    evenly = np.full(len(played), 1 / arms)
    again = np.append(1 / arms, played[1:] == played[:-1])
    by_arm = np.split(np.argsort(played, kind="stable"), np.bincount(played, minlength=arms).cumsum()[:-1])
    for stake in _STAKES:
        for forecast in (evenly, again):
            yield every_play, np.log1p(stake * (forecast / chances - 1)).cumsum()
        for own in by_arm:
            losses = own - np.arange(len(own))
            yield own, np.log1p(stake * (1 / chances[own] - 1)).cumsum() + losses * math.log1p(-stake)


def _first_unlikely(played: Ints, chances: Floats, arms: int) -> int | None:
    """The first play after which some bet has won too much."""
    bets = len(_STAKES) * (2 + arms)
    limit = math.log(bets / FALSE_ALARM)
    rich = (plays[wealths >= limit] for plays, wealths in _log_wealths(played, chances, arms))
    return min((int(plays[0]) for plays in rich if len(plays)), default=None)


def _no_chance(replayer: Replayer, played: Ints, play: int) -> str:
    return f"it gives arm {replayer.setup.bandit.name(int(played[play]))} no chance at play {play + 1:,}"


def _fault_of_known_design(replayer: Replayer, played: Ints, outcomes: Floats) -> str | None:
    length = _FIRST_PLAYS
    while True:
        (chances,) = _chances(replayer, played[:length], outcomes, runs=1, seed=0)
        possible = int(np.count_nonzero(chances))
        if possible < len(chances):
            return _no_chance(replayer, played, possible)
        unlikely = _first_unlikely(played[:length], chances, len(replayer.setup.bandit.arms))
        if unlikely is not None:
            return f"the plays up to play {unlikely + 1:,} are too far from its shares"
        if length >= len(played):
            return None
        length *= _GROWTH


def _fault_of_users_policy(replayer: Replayer, played: Ints, outcomes: Floats) -> str | None:
    """Such a policy shows only its choices, so it is refused only if it always leaves the log at one play.

    A policy that leaves it at different plays chooses at random, and is taken on trust.
    """
    agreed = int(np.count_nonzero(_chances(replayer, played, outcomes, runs=1, seed=0)))
    if agreed == len(played):
        return None
    tried = 1
    while tried < len(replayer.setup.bandit.arms) / FALSE_ALARM:
        runs = min(tried, max(1, 1_000_000 // (agreed + 1)))
        chances = _chances(replayer, played[: agreed + 1], outcomes, runs, seed=tried)
        if (np.count_nonzero(chances, axis=1) != agreed).any():
            return None
        tried += runs
    return _no_chance(replayer, played, agreed)


def _advice(replayer: Replayer) -> str:
    bandit = replayer.setup.bandit
    advice = (
        "Check the design's blocks, control, guard rails, priors, horizon and delay, whether pending plays "
        "were counted, and that the rows are in the order of the plays"
    )
    if not bandit.blocks and bandit.terms.tolerance.applies(replayer.setup.horizon):
        return (
            f"{advice}. Within a tolerance, only one running Agent decides as the replays do; otherwise run "
            f"a trial in blocks, or with exact decisions ({option('tol', 0)})"
        )
    return advice


def reason_to_refuse(replayer: Replayer, played: Ints, outcomes: Floats) -> str | None:
    """Why the design cannot have made the log; None if it may have."""
    find_fault = _fault_of_users_policy if replayer.setup.bandit.kind == "user" else _fault_of_known_design
    fault = find_fault(replayer, played, outcomes)
    return fault and f"the log could not have come from this design: {fault}. {_advice(replayer)}"
