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


def as_rule(policy: object, arms: int, names: Names, plays: int | None) -> Rule:
    """The arguments `policy` and `plays`, for that many arms."""
    own = getattr(policy, "plays", None)
    own = own if isinstance(own, int | float | np.number) else None
    if None not in (own, plays) and own != plays:
        raise ValueError(f"plays is {plays}, but the policy's is {own}")
    plays = checked_plays(next(value for value in (plays, own, 1) if value is not None), arms)
    if isinstance(policy, str):
        if policy not in BASELINES:
            raise ValueError(f"policy must be one of {BASELINES} or a policy object, not {policy!r}")
        return Rule(policy, plays)
    if isinstance(policy, HighestIndex):
        rule = rule_of(policy)
        if len(rule.sources) != arms:
            kind = "tables" if isinstance(policy, IndexPolicy) else "arms"
            raise ValueError(f"the policy has {len(rule.sources)} {kind}, but there are {arms} arms")
        if getattr(type(policy), "choose", None) in (IndexPolicy.choose, GittinsPolicy.choose):
            return Rule("index", plays, policy.charge)
        names = rule.names
    if isinstance(policy, type) or not callable(getattr(policy, "choose", None)):
        raise TypeError(
            f"policy must be one of {BASELINES} or have choose(states, remaining), not {show(policy)}"
        )
    charge = getattr(policy, "charge", None)
    return Rule("user", plays, None if charge is None else real("the policy's charge", charge), policy, names)
