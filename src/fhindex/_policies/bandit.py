"""The arguments that the functions for several arms share, checked and in one order."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from fhindex._arms.argument import as_arm
from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.unfolded import Chain
from fhindex._checks import discount_factor
from fhindex._messages import show, warn
from fhindex._policies.blocks import BlockPolicy, block_rule_of, index_policy_of
from fhindex._policies.components import from_components, shared_components
from fhindex._policies.forward_shares import BlockRule
from fhindex._policies.index_policy import HighestIndex, IndexPolicy, rule_of
from fhindex._policies.index_rule import IndexRule
from fhindex._policies.names import Names, State, arm_name, in_order, one_each, split_names
from fhindex._policies.rules import Rule, as_rule
from fhindex._policies.sources import Source
from fhindex._table.layout import Layout

Arms: TypeAlias = Iterable[Arm | BaseArm] | Mapping[Any, Arm | BaseArm]


@dataclass(frozen=True)
class Bandit:
    """Arms and the rule that plays them. An index policy has an `index` rule, and a block policy both."""

    arms: list[BaseArm]
    names: Names
    starts: list[State]
    rule: Rule
    index: IndexRule | None
    blocks: BlockRule | None

    @property
    def sources(self) -> list[Source]:
        """Where each arm's indices come from, if the rule needs them."""
        return self.index.sources if self.index else []

    def name(self, arm: int) -> str:
        """An arm in a message."""
        return arm_name(self.names, arm)

    def unfold(self, arm: int, horizon: int) -> tuple[Layout, Chain]:
        """The states that an arm can be played in, and their moves."""
        unfolded = self.arms[arm]._unfold(self.starts[arm], horizon)
        if unfolded is None:
            raise TypeError(
                f"arms[{self.name(arm)}] has a continuous state or endless outcomes, so its states cannot "
                "be listed; use simulate"
            )
        return unfolded


def listed_arms(arms: Arms) -> tuple[Names, list[Any]]:
    """The argument `arms`, as the names, if it has any, and the arms."""
    if isinstance(arms, str) or not hasattr(arms, "__iter__"):
        raise TypeError(f"arms must be a sequence of arms, or a mapping of names to arms, not {show(arms)}")
    return split_names(arms)


def as_bandit(
    policy: object, arms: Arms, plays: int | None, starts: object, charge: float | None = None
) -> Bandit:
    """An arm starts as given, else where its table does, else at its own start."""
    names, items = listed_arms(arms)
    blocks = policy if isinstance(policy, BlockPolicy) else None
    policy = index_policy_of(blocks) if blocks else policy
    index = rule_of(policy) if isinstance(policy, HighestIndex) else None
    if index and index.names is not None:
        if names is not None:
            items = in_order("arms", arms, index.names, len(index.names))
        names = index.names if len(index.names) == len(items) else None
    models = [as_arm(arm, f"arms[{arm_name(names, k)}]") for k, arm in enumerate(items)]
    if not models:
        raise ValueError("arms must hold at least one arm")
    if blocks and charge is not None:
        raise ValueError("a BlockPolicy assigns every play, so it cannot go with a charge")
    rule = as_rule(policy, len(models), names, plays, charge)
    if blocks:
        rule = Rule("index")  # whatever a subclass has made of `choose`
    index = index if rule.kind == "index" else None
    components = shared_components(model._names for model in models)
    starts = from_components("starts", starts, components, names, len(models))
    states = one_each("starts", starts, names, len(models), components)
    for k, source in enumerate(index.sources if index else []):
        same = models[k]._layout_class is source.layout_class and models[k]._names == source.components
        if not (same if blocks else models[k]._can_use(source.layout_class)):
            raise TypeError(f"the policy's indices for arm {arm_name(names, k)} are for another kind of arm")
        states[k] = source.start if states[k] is None else states[k]
    states = [model._state(state) for model, state in zip(models, states, strict=True)]
    return Bandit(models, names, states, rule, index, block_rule_of(blocks) if blocks else None)


def discount_of_run(discount: float | None, policy: object) -> float:
    """The argument `discount`. Leaving it out means none, which a discounted policy's user may not expect."""
    if discount is not None:
        return discount_factor(discount)
    policy = policy.policy if isinstance(policy, BlockPolicy) else policy
    if isinstance(policy, IndexPolicy) and (own := rule_of(policy).terms.discount) != 1:
        warn(
            f"the policy's indices have discount {own}, but its rewards are added up without one; pass "
            f"discount={own} for the discounted total, or discount=1 for the plain one"
        )
    return 1.0
