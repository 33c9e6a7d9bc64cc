"""The arms of a bandit, each with the state that it starts in."""

from typing import Any

from fhindex._arm.base import BaseArm
from fhindex._checks import discount_factor
from fhindex._custom.arm import as_arm
from fhindex._messages import show, warn
from fhindex._policies.rules import IndexPolicy, Rule


def as_arms(arms: Any) -> list[BaseArm]:
    """The argument `arms`."""
    if isinstance(arms, str) or not hasattr(arms, "__iter__"):
        raise TypeError(f"arms must be a sequence of arms, not {show(arms)}")
    models = [as_arm(arm, f"arms[{k}]") for k, arm in enumerate(arms)]
    if not models:
        raise ValueError("arms must hold at least one arm")
    return models


def one_each(name: str, values: Any, arms: int) -> list[Any]:
    """An optional argument with one item for each arm."""
    if values is None:
        return [None] * arms
    if isinstance(values, str | set | frozenset) or not hasattr(values, "__len__") or len(values) != arms:
        raise ValueError(f"{name} must hold one item for each of the {arms} arms, not {show(values)}")
    if not hasattr(values, "keys"):
        return list(values)
    if set(values.keys()) != set(range(arms)):
        raise ValueError(
            f"{name} must be a list, or be labelled 0 to {arms - 1}, not {show(list(values.keys()))}"
        )
    return [values[k] for k in range(arms)]


def starting_states(models: list[BaseArm], rule: Rule, starts: Any) -> list[Any]:
    """Each arm's start: as given, else its table's, else its own."""
    states = one_each("starts", starts, len(models))
    for k, model in enumerate(models):
        if rule.tables and not model._can_use(rule.tables[k].layout):
            raise TypeError(f"the table of arm {k} was made for another kind of arm")
        if states[k] is None and rule.tables:
            states[k] = rule.tables[k].layout.start
        if states[k] is None:
            states[k] = model._first_state()
    return states


def discount_of_run(discount: float | None, policy: Any) -> float:
    """The argument `discount`. Leaving it out means none, which a discounted policy's user may not expect."""
    if discount is not None:
        return discount_factor(discount)
    if isinstance(policy, IndexPolicy) and (own := policy.tables[0].discount) != 1:
        warn(
            f"the policy's indices have discount {own}, but its rewards are added up without one; pass "
            f"discount={own} for the discounted total, or discount=1 for the plain one"
        )
    return 1.0
