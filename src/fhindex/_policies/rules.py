"""Any policy that `simulate` and `evaluate` take, in one form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._checks import real
from fhindex._messages import show
from fhindex._policies.index_policy import GittinsPolicy, HighestIndex, IndexPolicy, checked_plays, rule_of
from fhindex._policies.names import Names

BASELINES = ("myopic", "thompson", "play-the-winner", "equal")


@dataclass(frozen=True)
class Rule:
    """`kind` is a baseline's name, "index", "optimal" or "user". Only a user's rule keeps its policy."""

    kind: str
    plays: int = 1
    charge: float | None = None
    user: Any = None
    names: Names = None

    def _named(self, answer: Any, names: tuple[object, ...]) -> list[int]:
        if type(answer) is str and answer in names:
            return [names.index(answer)]
        several = isinstance(answer, list | np.ndarray) or (isinstance(answer, tuple) and answer not in names)
        chosen = list(answer) if several else [answer]
        if not all(name in names for name in chosen):
            raise ValueError(f"the policy chose {show(answer)}, but the arms are {show(list(names))}")
        return [names.index(name) for name in chosen]

    def ask(self, states: list[Any], remaining: int, finished: list[int]) -> list[int]:
        """The arms that the user's policy plays, of which none may be `finished`."""
        if self.names is None:
            answer = self.user.choose(states, remaining)
            arms = [int(answer)] if type(answer) in (int, np.intp) else np.ravel(answer).tolist()
        else:
            answer = self.user.choose(dict(zip(self.names, states, strict=True)), remaining)
            arms = self._named(answer, self.names)
        if (
            len(arms) == self.plays == 1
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
        if finished and not set(arms).isdisjoint(finished):
            raise ValueError(
                f"the policy chose {show(answer)} in {show(states)}, but a finished arm cannot be played"
            )
        if len(arms) > self.plays or (
            len(arms) < min(self.plays, len(states) - len(finished)) and self.charge is None
        ):
            raise ValueError(f"the policy chose {len(arms)} arms, but plays is {self.plays}")
        return list(arms)


def own_plays(policy: object) -> int | float | np.number | None:
    """How many arms a policy says that it plays at a time, if it says so."""
    plays = getattr(policy, "plays", None)
    return plays if isinstance(plays, int | float | np.number) else None


def own_charge(policy: object) -> float | None:
    """The charge that a policy says that it pays for a play, if any."""
    charge = getattr(policy, "charge", None)
    return None if charge is None else real("the policy's charge", charge)


def _plays(policy: object, given: int | None, arms: int) -> int:
    own = own_plays(policy)
    if given is None:
        return checked_plays(1 if own is None else own, arms)
    if own is not None and own != given:
        raise ValueError(f"plays is {given}, but the policy's is {own}")
    return checked_plays(given, arms)


def _charge(policy: object, given: float | None) -> float | None:
    own = own_charge(policy)
    if given is None:
        return own
    given = real("charge", given)
    if own is None and isinstance(policy, HighestIndex):
        raise ValueError(f"charge is {given}, but the policy has none; make the policy with charge={given}")
    if own is not None and own != given:
        raise ValueError(f"charge is {given}, but the policy's is {own}")
    return given


def as_rule(policy: object, arms: int, names: Names, plays: int | None, charge: float | None) -> Rule:
    """The arguments `policy`, `plays` and `charge`, for that many arms."""
    plays = _plays(policy, plays, arms)
    charge = _charge(policy, charge)
    if isinstance(policy, str):
        if policy not in BASELINES:
            raise ValueError(f"policy must be one of {BASELINES} or a policy object, not {policy!r}")
        return Rule(policy, plays, charge)
    if isinstance(policy, HighestIndex):
        rule = rule_of(policy)
        if len(rule.sources) != arms:
            kind = "tables" if isinstance(policy, IndexPolicy) else "arms"
            raise ValueError(f"the policy has {len(rule.sources)} {kind}, but there are {arms} arms")
        if getattr(type(policy), "choose", None) in (IndexPolicy.choose, GittinsPolicy.choose):
            return Rule("index", plays, charge)
        names = rule.names
    if isinstance(policy, type) or not callable(getattr(policy, "choose", None)):
        raise TypeError(
            f"policy must be one of {BASELINES} or have choose(states, remaining), not {show(policy)}"
        )
    return Rule("user", plays, charge, policy, names)
