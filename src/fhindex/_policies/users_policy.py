"""Asking a user's policy what to play, and checking its answer."""

from typing import Any

import numpy as np

from fhindex._messages import show
from fhindex._policies.bandit import Bandit


def _numbers_of_named(answer: Any, names: tuple[object, ...]) -> list[int]:
    if type(answer) is str and answer in names:
        return [names.index(answer)]
    several = isinstance(answer, list | np.ndarray) or (isinstance(answer, tuple) and answer not in names)
    chosen = list(answer) if several else [answer]
    if not all(name in names for name in chosen):
        raise ValueError(f"the policy chose {show(answer)}, but the arms are {show(list(names))}")
    return [names.index(name) for name in chosen]


def ask(bandit: Bandit, states: list[Any], remaining: int, finished: list[int]) -> list[int]:
    """The arms that the user's policy plays, of which none may be `finished`."""
    names = bandit.user_names
    if names is None:
        answer = bandit.user.choose(states, remaining)
        arms = [int(answer)] if type(answer) in (int, np.intp) else np.ravel(answer).tolist()
    else:
        answer = bandit.user.choose(dict(zip(names, states, strict=True)), remaining)
        arms = _numbers_of_named(answer, names)
    if (
        len(arms) == bandit.plays == 1
        and type(arms[0]) is int
        and 0 <= arms[0] < len(states)
        and not finished
    ):
        return arms  # much the commonest
    if not all(type(arm) is int for arm in arms):
        raise TypeError(f"the policy must choose an arm's number, or a list of them, not {show(answer)}")
    if len(set(arms)) < len(arms) or not all(0 <= arm < len(states) for arm in arms):
        raise ValueError(
            f"the policy chose {show(answer)}, but arms are distinct and from 0 to {len(states) - 1}"
        )
    if not set(arms).isdisjoint(finished):
        raise ValueError(
            f"the policy chose {show(answer)} in {show(states)}, but a finished arm cannot be played"
        )
    fewest = min(bandit.plays, len(states) - len(finished)) if bandit.charge is None else 0
    if not fewest <= len(arms) <= bandit.plays:
        raise ValueError(f"the policy chose {len(arms)} arms, but plays is {bandit.plays}")
    return list(arms)
