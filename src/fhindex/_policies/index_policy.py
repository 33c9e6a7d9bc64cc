"""The policies that play the highest index."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Generic, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fhindex import _checks
from fhindex._arms.argument import as_arm
from fhindex._arms.base import Arm, BaseArm
from fhindex._arms.index_request import IndexTerms
from fhindex._checks import PolicyTol, Seed
from fhindex._messages import show
from fhindex._pickles import OldObject, PlainPickle
from fhindex._policies.choosing import choose
from fhindex._policies.index_rule import IndexRule, Item
from fhindex._policies.names import Name, Names, OneRun, arm_name, split_names
from fhindex._table.table import Table


def checked_plays(value: object, arms: int) -> int:
    """The argument `plays`."""
    plays = _checks.count("plays", value)
    if plays > arms:
        raise ValueError(f"plays must be at most the number of arms, {arms}, not {plays}")
    return plays


def _checked_items(argument: str, given: object, is_gittins: bool) -> tuple[Names, list[Item]]:
    if isinstance(given, Table | str) or not hasattr(given, "__iter__"):
        each = "one arm" if is_gittins else "one table for each arm, or the arm itself"
        raise TypeError(f"{argument} must be a sequence or a mapping, with {each}, not {show(given)}")
    names, items = split_names(given)
    if not items:
        raise ValueError(f"{argument} must hold at least one item")
    for k, item in enumerate(items):
        if is_gittins or not isinstance(item, Table):
            as_arm(item, f"{argument}[{arm_name(names, k)}]", "" if is_gittins else "a table, or ")
    return names, items


def _common_discount(given: float | None, names: Names, items: list[Item]) -> float:
    claims = [] if given is None else [("discount is", given)]
    for k, table in enumerate(items):
        if isinstance(table, Table):
            claims.append((f"tables[{arm_name(names, k)}] has discount", table.discount))
    for claim, discount in claims:
        if discount != claims[0][1]:
            raise ValueError(f"{claim} {discount}, but {claims[0][0]} {claims[0][1]}")
    return claims[0][1] if claims else 1.0


def _unpickled_terms(saved: dict[str, Any] | OldObject) -> IndexTerms:
    """Older pickles hold the object itself, or give "auto" as a flag beside a `tol` of 0."""
    fields = saved if isinstance(saved, dict) else vars(saved)
    return IndexTerms(fields["discount"], "auto" if fields.get("auto") else fields["tol"], fields["endless"])


class HighestIndex(PlainPickle, Generic[Name]):
    """What `IndexPolicy` and `GittinsPolicy` share."""

    def _set_up(
        self, names: Names, items: list[Item], terms: IndexTerms, plays: int, charge: float | None, seed: Seed
    ) -> None:
        plays = checked_plays(plays, len(items))
        charge = None if charge is None else _checks.real("charge", charge)
        self._rule = IndexRule(names, items, terms, plays, charge, np.random.default_rng(seed))

    @property
    def plays(self) -> int:
        """How many arms are played at a time."""
        return self._rule.plays

    @plays.setter
    def plays(self, plays: int) -> None:
        self._rule.plays = plays

    @property
    def charge(self) -> float | None:
        """The cost of each play."""
        return self._rule.charge

    @charge.setter
    def charge(self, charge: float | None) -> None:
        self._rule.charge = charge

    def __getstate__(self) -> dict[str, object]:
        state = dict(vars(self))
        rule = state.pop("_rule")
        terms = {"discount": rule.terms.discount, "tol": rule.terms.tol, "endless": rule.terms.is_gittins}
        state |= {"_names": rule.names, "_items": rule.items, "_terms": terms}
        return state | {"plays": rule.plays, "charge": rule.charge, "_random": rule.random}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        names, items, terms, *rest = map(
            state.pop, ("_names", "_items", "_terms", "plays", "charge", "_random")
        )
        vars(self).update(state, _rule=IndexRule(names, items, _unpickled_terms(terms), *rest))

    def __repr__(self) -> str:
        rule = self._rule
        tol = rule.terms.tol
        accuracy = ""
        if isinstance(tol, str):
            accuracy = f', tol "{tol}"'
        elif tol:
            accuracy = f", within {tol:g}"
        return (
            f"<{type(self).__name__}: {rule.plays} of {len(rule.items)} arms, charge {rule.charge}{accuracy}>"
        )


def rule_of(policy: HighestIndex[Any]) -> IndexRule:
    """The way in for the rest of the package."""
    return policy._rule


class IndexPolicy(HighestIndex[Name]):
    """Play the arms with the highest indices. With several unknown arms this is near-optimal, not optimal.

    Parameters
    ----------
    tables : sequence or mapping
        For each arm, a table or the arm itself. Bernoulli, Poisson, Gaussian and Student arms need no
        table, at any horizon; others solve the tables that they need. A mapping names the arms.
    plays : int
        How many arms to play at a time.
    charge : float, optional
        A cost for each play. Then at most `plays` arms are played: those whose index is at least the charge.
    seed : optional
        For breaking ties in `choose`: anything that ``numpy.random.default_rng`` takes.
    discount : float, optional
        By default that of the tables, or else 1.
    tol : float, "fast" or "auto"
        How far below the highest index the chosen arm's may be. 0 means exact decisions, which cost more
        at long horizons.

        "fast" is the one for long runs. It gives each arm a slack of 0.05 times its posterior's standard
        deviation, times ``sqrt(remaining / (weight + remaining))``, where the weight is the arm's plays and
        its prior's. The chosen arm's index plus its slack is at least every other's less that one's slack.

        "auto" is 0 with up to 1,000 plays left, and else 0.2 times the standard deviation of the chosen
        arm's next play, over the root of all the plays, made and left.

    Examples
    --------
    >>> policy = fh.IndexPolicy({"old": fh.BernoulliArm(), "new": fh.BernoulliArm()})
    >>> states = {"old": (6, 4), "new": (0, 0)}
    >>> policy.choose(states, remaining=20), policy.choose(states, remaining=1)
    ('new', 'old')
    """

    def __init__(
        self,
        tables: Mapping[Name, Item] | Iterable[Item],
        *,
        plays: int = 1,
        charge: float | None = None,
        seed: Seed = None,
        discount: float | None = None,
        tol: PolicyTol = 0.0,
    ) -> None:
        names, items = _checked_items("tables", tables, False)
        self._discount = None if discount is None else _checks.discount_factor(discount)
        terms = IndexTerms(
            _common_discount(self._discount, names, items), _checks.policy_tolerance(tol), False
        )
        self._set_up(names, items, terms, plays, charge, seed)

    @property
    def tables(self) -> tuple[Table | Any, ...]:
        """Each arm's table, or the arm itself."""
        return tuple(self._rule.items)

    @tables.setter
    def tables(self, tables: Iterable[Item]) -> None:
        rule = self._rule
        items = list(tables)
        rule.use(items, replace(rule.terms, discount=_common_discount(self._discount, rule.names, items)))

    @overload
    def choose(self, states: OneRun, remaining: int, *, pending: object = None) -> Name | Any: ...
    @overload
    def choose(
        self, states: object, remaining: ArrayLike, *, pending: object = None
    ) -> NDArray[np.int64] | Any: ...
    def choose(self, states: object, remaining: object, *, pending: object = None) -> Any:
        """The arms to play now: their numbers from 0, or their names. Ties are broken at random.

        For one run, `states` has one state for each arm: in a list, an array, a mapping, or the rows of a
        DataFrame. A batch is a list or an array of such runs, and `remaining` may then differ by run. As for
        a table, a tuple or a mapping may hold an array for each component, with the arms on its last axis.

        `pending` has each Bayesian arm's plays whose outcomes have not come back. They count as if they had
        paid its posterior mean, and `remaining` is then the plays that are not yet assigned.

        The rule for one arm gives that arm, or one for each run. With `plays` or `charge` the result has a
        last axis of arms, best first; in a batch, the places that a charge leaves empty are masked.
        A finished arm is never chosen: there may be fewer arms, masked places, or None for no arm.
        """
        return choose(self._rule, states, remaining, pending)


class GittinsPolicy(HighestIndex[Name]):
    """Play the arms with the highest Gittins indices, which ignore the plays left.

    For one play at a time and no end, that maximises the discounted reward. The parameters are those of
    `IndexPolicy`, but every item is an arm and `discount` must be below 1.

    Examples
    --------
    >>> fh.GittinsPolicy([fh.BernoulliArm()] * 2, discount=0.9).choose([(6, 4), (0, 0)])
    1
    """

    def __init__(
        self,
        arms: Mapping[Name, Arm | BaseArm] | Iterable[Arm | BaseArm],
        *,
        discount: float,
        plays: int = 1,
        charge: float | None = None,
        seed: Seed = None,
        tol: PolicyTol = 0.0,
    ) -> None:
        names, items = _checked_items("arms", arms, True)
        terms = IndexTerms(_checks.discount_factor(discount), _checks.policy_tolerance(tol), True)
        if terms.discount == 1:
            raise ValueError(
                "the Gittins index needs a discount below 1; without a discount, use IndexPolicy"
            )
        self._set_up(names, items, terms, plays, charge, seed)

    @overload
    def choose(
        self, states: OneRun, remaining: int | None = None, *, pending: object = None
    ) -> Name | Any: ...
    @overload
    def choose(
        self, states: object, remaining: ArrayLike | None = None, *, pending: object = None
    ) -> NDArray[np.int64] | Any: ...
    def choose(self, states: object, remaining: object = None, *, pending: object = None) -> Any:
        """The arms to play now, as from `IndexPolicy.choose`. The plays left make no difference."""
        return choose(self._rule, states, 1, pending)


def holder_of(arms: Any) -> IndexPolicy[Any]:
    """A policy that only holds the argument `arms`, for a design that needs no indices."""
    names, items = _checked_items("arms", arms, True)
    return IndexPolicy(items if names is None else dict(zip(names, items, strict=True)))
