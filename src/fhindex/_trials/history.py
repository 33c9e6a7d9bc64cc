"""What happened in a trial, from the arguments of `analyse`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._arms.track import Track, observe_all
from fhindex._checks import Floats, Ints
from fhindex._files.logs.log import Log, numbered_plays
from fhindex._messages import show
from fhindex._policies.bandit import Bandit
from fhindex._policies.names import State, arm_number


@dataclass(frozen=True)
class History:
    """By arm: the final `states`, the `plays`, and those of them whose outcomes are `missing`.

    By play: the arm that was `played` and its outcome, which is NaN if missing. A summary has neither.
    """

    states: list[State]
    plays: Ints
    missing: Ints
    played: Ints | None = None
    outcomes: Floats | None = None


def from_states(bandit: Bandit, states: list[State]) -> History:
    plays = np.array([arm._belief().plays_of(state) for arm, state in zip(bandit.arms, states, strict=True)])
    return History(states, plays.astype(np.int64), np.zeros(len(states), np.int64))


def states_after(tracks: list[Track], starts: list[State], played: Ints, outcomes: Floats) -> list[State]:
    """For outcomes that the arms can pay."""
    observe_all(tracks, starts, played, outcomes)
    return [track.current() for track in tracks]


def _from_arrays(bandit: Bandit, played: Ints, outcomes: Floats) -> History:
    if len(played) != len(outcomes) or not len(played):
        raise ValueError(
            f"each play needs an arm and an outcome, but there are {len(played)} and {len(outcomes)}"
        )
    tracks = [arm._belief() for arm in bandit.arms]
    row = observe_all(tracks, bandit.starts, played, outcomes)
    if row < len(played):
        try:
            bandit.arms[played[row]]._after(bandit.starts[played[row]], outcomes[row].item())
        except ValueError as error:
            raise ValueError(f"outcomes[{row}]: {error}") from None
        raise ValueError(f"outcomes[{row}]: the arm cannot pay {outcomes[row]}")
    states = [track.current() for track in tracks]
    if not np.isfinite(np.array(states, float)).all():
        raise ValueError("the outcomes add up to more than a float holds; give them in larger units")
    plays = np.bincount(played, minlength=len(tracks)).astype(np.int64)
    missing = np.bincount(played[np.isnan(outcomes)], minlength=len(tracks)).astype(np.int64)
    return History(states, plays, missing, played, outcomes)


def _arm_numbers(bandit: Bandit, played: Any) -> Ints:
    """Each distinct arm is looked up once."""
    arms = played.tolist() if hasattr(played, "tolist") else list(played)
    try:
        numbers = {arm: arm_number("played", arm, bandit.names, len(bandit.arms)) for arm in set(arms)}
    except (TypeError, ValueError):
        for row, arm in enumerate(arms):  # to name the first bad one
            arm_number(f"played[{row}]", arm, bandit.names, len(bandit.arms))
        raise
    return np.fromiter(map(numbers.__getitem__, arms), np.int64, len(arms))


def _floats(values: Any) -> Floats:
    """With NaN for None and for what is masked."""
    return np.ascontiguousarray(np.ma.filled(np.ma.asarray(values, float), np.nan).reshape(len(values)))


def is_sequence(value: object) -> bool:
    unsized = not hasattr(value, "__len__") or getattr(value, "ndim", 1) == 0
    return not (unsized or isinstance(value, str | Mapping | set))


def from_plays(bandit: Bandit, played: object, outcomes: object) -> History:
    for argument, given in (("played", played), ("outcomes", outcomes)):
        if not is_sequence(given):
            raise TypeError(f"{argument} must be a sequence, with an item for each play, not {show(given)}")
    try:
        values = _floats(outcomes)
    except (TypeError, ValueError):
        raise TypeError(f"outcomes must be numbers, with NaN while pending, not {show(outcomes)}") from None
    return _from_arrays(bandit, _arm_numbers(bandit, played), values)


def _places_of_names(bandit: Bandit, log: Log) -> Ints:
    """The number of each arm of the log. Its names are text, so "2" stands for an arm called 2."""
    own = bandit.names or range(len(bandit.arms))
    places = {str(name): k for k, name in enumerate(own)}
    for name in log.states:
        if name not in places:
            raise ValueError(
                f"the log has an arm {show(name)}, but the design's arms are {show(list(own))}; "
                "give the design a mapping from the log's names to the arms"
            )
    return np.array([places[name] for name in log.states], np.int64)


def from_log(bandit: Bandit, log: Log) -> History:
    places = _places_of_names(bandit, log)
    if plays := numbered_plays(log):
        return _from_arrays(bandit, places[plays[0]], plays[1])
    if bandit.arms[0]._components != ("successes", "failures"):
        raise TypeError("the log is a summary of successes and failures, so the arms must be Bernoulli ones")
    counts = np.zeros((len(bandit.arms), 2), np.int64)
    missing = np.zeros(len(bandit.arms), np.int64)
    counts[places] = list(log.states.values())
    missing[places] = list(log.pending.values())
    return History(list(map(tuple, counts.tolist())), counts.sum(axis=1) + missing, missing)


def delay_of_each_play(delay: object, outcomes: Floats) -> Ints:
    """The argument `delay`, as a sequence. A play whose outcome is missing needs none."""
    try:
        delays = _floats(delay)
    except (TypeError, ValueError):
        raise TypeError(f"delay must be a number of plays, or one for each play, not {show(delay)}") from None
    if len(delays) != len(outcomes):
        raise ValueError(f"there are {len(outcomes):,} plays, but {len(delays):,} delays")
    delays = np.where(np.isnan(outcomes), 0, delays)
    wrong = np.flatnonzero(~((delays >= 0) & (delays == np.floor(delays))))
    if len(wrong):
        row = wrong[0]
        raise ValueError(f"the delay of play {row + 1:,} must be a whole number from 0, not {delays[row]:g}")
    return np.minimum(delays, len(delays)).astype(np.int64)
