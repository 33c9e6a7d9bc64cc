"""A policy's `choose`, for one run or a batch in any spelling."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._checks import Ints
from fhindex._frames import has_names, is_frame
from fhindex._messages import show
from fhindex._policies.batch import choose_rows
from fhindex._policies.index_rule import IndexRule
from fhindex._policies.kernels import OutOfReach
from fhindex._policies.pending import batch_with_pending, pending_counts, run_with_pending

_PLAIN = (int, np.int64, np.int32, float, np.float64)


def choose(rule: IndexRule, states: Any, remaining: Any, pending: object = None) -> Any:
    if type(states) is not list and (given := rule.stacked("states", states)) is not states:
        if given.ndim > 3:
            shape = given.shape[:-2]
            if pending is not None:
                pending = pending_counts(rule, pending, shape).reshape(-1, len(rule.sources))
            runs = given.reshape(-1, *given.shape[-2:])
            arms = choose(rule, runs, np.broadcast_to(remaining, shape).ravel(), pending)
            return arms.reshape(shape + arms.shape[1:])
        states = given
    if pending is not None and _is_batch(rule, states):
        states = batch_with_pending(rule, states, pending_counts(rule, pending, (len(states),)))
    elif pending is not None:
        states = run_with_pending(rule, states, pending_counts(rule, pending))
    run = states
    if type(states) is np.ndarray and states.ndim == 2 and len(states) == len(rule.sources):
        run = states.tolist()
    if type(run) in (list, tuple) and type(remaining) in _PLAIN and remaining <= rule.checked_horizon:
        idle = rule.idle
        chooser = rule.borrow()
        try:
            chosen = chooser.choose(run, remaining, rule.plays, rule.charge, None, True)
        except OutOfReach:
            chosen = None
        finally:
            idle.append(chooser)
        if chosen is not None:
            return rule.answer(chosen)
    return _choose_with_checks(rule, states, remaining)


def _is_batch(rule: IndexRule, states: Any) -> bool:
    if type(states) is np.ndarray and states.ndim == 3:
        return True
    if isinstance(states, str | set | frozenset) or not hasattr(states, "__len__"):
        raise TypeError(
            f"states must be a list, array or mapping with one state for each arm, not {show(states)}"
        )
    if has_names(states):
        return False
    if not len(states) or is_frame(states[0]):
        return True
    if isinstance(states[0], Mapping):
        return set(states[0]) == set(rule.names or range(len(rule.sources)))
    return not rule.sources[0].arm._is_one(states[0])


def _plays_left(rule: IndexRule, remaining: object, runs: int) -> Ints:
    if type(remaining) is int:
        least = most = remaining
        left = np.full(runs, max(0, min(remaining, _checks.LARGEST_COUNT - 1)), np.int64)
    else:
        given = _checks.integers("remaining", remaining)
        if given.shape not in ((), (runs,)):
            raise ValueError(f"remaining must be one number, or one for each of the {runs} runs")
        least, most = int(given.min(initial=1)), int(given.max(initial=1))
        left = np.broadcast_to(np.minimum(given, _checks.LARGEST_COUNT - 1), runs)
    rule.check_horizon(min(least, 1))
    rule.check_horizon(min(most, _checks.LARGEST_COUNT - 1))
    return left


def _choose_with_checks(rule: IndexRule, states: Any, remaining: object) -> Any:
    batch = _is_batch(rule, states)
    runs = states if batch else [rule.one_run(states)]
    left = _plays_left(rule, remaining, len(runs))
    chosen = np.full((len(runs), rule.plays), -1, np.int64)
    done = choose_rows(rule, runs, left, chosen) if batch else 0
    if batch and done == len(runs):
        return _batch_answer(rule, chosen)
    idle = rule.idle
    chooser = rule.borrow()
    try:
        for k in range(done, len(runs)):
            arms = rule.decide(chooser, rule.one_run(runs[k]), int(left[k]), True)
            chosen[k] = arms + [-1] * (rule.plays - len(arms))
    finally:
        idle.append(chooser)
    return _batch_answer(rule, chosen) if batch else rule.answer(arms)


def _batch_answer(rule: IndexRule, chosen: Ints) -> Any:
    arms: Any = chosen
    if rule.names is not None:
        arms = np.fromiter(rule.names, dtype=object, count=len(rule.names))[chosen]
    if rule.charge is not None or (chosen < 0).any():
        arms = np.ma.masked_array(arms, chosen < 0)
    return arms if rule.plays > 1 or rule.charge is not None else arms[:, 0]
