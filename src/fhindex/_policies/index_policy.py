"""The policies that play the highest index."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.base import Arm, BaseArm
from fhindex._arm.direct import INDEXER_SHARE, IndexTerms
from fhindex._checks import Ints, PastHorizon
from fhindex._custom.argument import as_arm
from fhindex._frames import has_names, is_frame
from fhindex._messages import show
from fhindex._policies.chooser import OutOfReach, StateChooser
from fhindex._policies.components import from_components, shared_components
from fhindex._policies.names import arm_name, one_each, split_names
from fhindex._policies.sources import FiniteHorizonSource, GittinsSource, Source, TableSource
from fhindex._policies.ties import TIE
from fhindex._runtime.progress import warn_if_long
from fhindex._table.table import Table

_SHORT = 100_000  # plays left whose cost is not worth predicting
_PLAIN = (int, np.int64, np.int32, float, np.float64)


def checked_plays(value: Any, arms: int) -> int:
    """The argument `plays`."""
    plays = _checks.count("plays", value)
    if plays > arms:
        raise ValueError(f"plays must be at most the number of arms, {arms}, not {plays}")
    return plays


class HighestIndex:
    """What `IndexPolicy` and `GittinsPolicy` share. Each item is a table or an arm."""

    _endless = False
    _terms: IndexTerms

    def _set_up(self, argument: str, items: Any, plays: int, charge: float | None, seed: Any) -> None:
        if isinstance(items, Table | str) or not hasattr(items, "__iter__"):
            each = "one arm" if self._endless else "one table for each arm, or the arm itself"
            raise TypeError(f"{argument} must be a sequence or a mapping, with {each}, not {show(items)}")
        self._names, self._items = split_names(items)
        if not self._items:
            raise ValueError(f"{argument} must hold at least one item")
        for k, item in enumerate(self._items):
            if self._endless or not isinstance(item, Table):
                as_arm(
                    item, f"{argument}[{arm_name(self._names, k)}]", "" if self._endless else "a table, or "
                )
        self.plays = checked_plays(plays, len(self._items))
        self.charge = None if charge is None else _checks.real("charge", charge)
        self._random = np.random.default_rng(seed)

    def _prepare(self) -> None:
        """Make what a pickle leaves out."""
        by_object: dict[int, Source] = {}
        by_identity: dict[Hashable, Source] = {}
        for item in self._items:
            if id(item) in by_object:
                continue
            if isinstance(item, Table):
                by_object[id(item)] = TableSource(item._contents)
            else:
                arm = as_arm(item)
                source = (GittinsSource if self._endless else FiniteHorizonSource)(arm, self._terms)
                by_object[id(item)] = by_identity.setdefault(arm._identity(), source)
        self._sources = [by_object[id(item)] for item in self._items]
        self._components = shared_components(source.components for source in self._sources)
        self._idle: list[StateChooser] = []
        self._foreseen = 0 if self._endless else _SHORT

    def __getstate__(self) -> dict[str, Any]:
        prepared = ("_sources", "_components", "_idle", "_foreseen")
        return {name: value for name, value in vars(self).items() if name not in prepared}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._prepare()

    def __repr__(self) -> str:
        accuracy = f", within {self._terms.tol:g}" if self._terms.tol else ""
        settings = f"{self.plays} of {len(self._items)} arms, charge {self.charge}"
        return f"<{type(self).__name__}: {settings}{accuracy}>"

    @property
    def _comparison_tol(self) -> float:
        return self._terms.tol * (1 - INDEXER_SHARE)

    def _new_chooser(self) -> StateChooser:
        indexers = {source: source.indexer() for source in set(self._sources)}
        each = [indexers[source] for source in self._sources]
        return StateChooser(each, self._comparison_tol, TIE, self._random.bit_generator)

    def _run_seconds(self, horizon: int) -> float:
        return max(source.run_seconds(horizon) for source in set(self._sources))

    def _foresee(self, remaining: int) -> None:
        """Refuse too many plays left, or warn of them, once."""
        if remaining > self._foreseen:
            warn_if_long(self._run_seconds(remaining), "fewer plays left or a smaller discount is faster")
            self._foreseen = remaining

    def _numbers(self, arm: int, state: Any, remaining: int) -> Sequence[float]:
        source = self._sources[arm]
        try:
            return source.numbers(state, remaining)
        except LookupError as error:
            if not isinstance(source, TableSource):
                raise
            raise PastHorizon(f"arm {arm_name(self._names, arm)} is outside its table: {error}") from None

    def _decide(
        self, chooser: StateChooser, states: Sequence[Any], remaining: int, new_run: bool
    ) -> list[int]:
        """The arms to play, for checked arguments."""
        remaining = 1 if self._endless else remaining
        try:
            chosen = chooser.choose(states, remaining, self.plays, self.charge, self._numbers, new_run)
        except OutOfReach as error:
            (arm,) = error.args
        else:
            assert chosen is not None
            return chosen
        self._numbers(arm, states[arm], remaining)
        raise AssertionError("the table covers a state that its indexer does not")

    def _answer(self, chosen: list[int]) -> Any:
        """One run's arms, as the user knows them."""
        if self.plays == 1 and self.charge is None:
            if not chosen:
                return None
            return chosen[0] if self._names is None else self._names[chosen[0]]
        return np.array(chosen, np.int64) if self._names is None else [self._names[arm] for arm in chosen]

    def _stacked(self, argument: str, states: Any) -> Any:
        return from_components(argument, states, self._components, self._names, len(self._sources))

    def _choose(self, states: Any, remaining: Any) -> Any:
        if type(states) is not list and (given := self._stacked("states", states)) is not states:
            if given.ndim > 3:
                shape = given.shape[:-2]
                left = np.broadcast_to(remaining, shape).ravel()
                arms = self._choose(given.reshape(-1, *given.shape[-2:]), left)
                return arms.reshape(shape + arms.shape[1:])
            states = given
        try:
            chooser = self._idle.pop()
        except IndexError:
            chooser = self._new_chooser()
        try:
            run = states.tolist() if type(states) is np.ndarray and states.ndim == 2 else states
            if type(run) in (list, tuple) and type(remaining) in _PLAIN and remaining <= self._foreseen:
                try:
                    chosen = chooser.choose(run, remaining, self.plays, self.charge, None, True)
                except OutOfReach:
                    chosen = None
                if chosen is not None:
                    return self._answer(chosen)
            return self._choose_with_checks(chooser, states, remaining)
        finally:
            self._idle.append(chooser)

    def _run(self, states: Any) -> Sequence[Any]:
        """One run's states, in the arms' order."""
        arms = len(self._sources)
        if has_names(states):
            return one_each("states", states, self._names, arms)
        if not hasattr(states, "__len__") or len(states) != arms:
            raise ValueError(f"a run must hold one state for each of the {arms} arms, not {show(states)}")
        return list(states)

    def _is_batch(self, states: Any) -> bool:
        if isinstance(states, str | set | frozenset) or not hasattr(states, "__len__"):
            raise TypeError(
                f"states must be a list, array or mapping with one state for each arm, not {show(states)}"
            )
        if has_names(states):
            return False
        if not len(states) or is_frame(states[0]):
            return True
        if isinstance(states[0], Mapping):
            return set(states[0]) == set(self._names or range(len(self._sources)))
        return not self._sources[0].is_one(states[0])

    def _choose_with_checks(self, chooser: StateChooser, states: Any, remaining: Any) -> Any:
        batch = self._is_batch(states)
        runs = states if batch else [self._run(states)]
        left = _checks.integers("remaining", remaining)
        if left.shape not in ((), (len(runs),)):
            raise ValueError(f"remaining must be one number, or one for each of the {len(runs)} runs")
        if (left < 1).any():
            raise PastHorizon(
                "no plays remain: the horizon has been reached, and remaining must be at least 1"
            )
        left = np.broadcast_to(np.minimum(left, _checks.LARGEST_COUNT - 1), len(runs))
        self._foresee(int(left.max(initial=1)))
        if not batch:
            return self._answer(self._decide(chooser, runs[0], int(left[0]), True))
        chosen = np.full((len(runs), self.plays), -1, np.int64)
        done = 0
        if type(runs) is np.ndarray and runs.ndim == 3 and runs.dtype.kind in "iuf":
            done = chooser.choose_rows(np.ascontiguousarray(runs, np.float64), left, self.charge, chosen)
        for k in range(done, len(runs)):
            arms = self._decide(chooser, self._run(runs[k]), int(left[k]), True)
            chosen[k, : len(arms)] = arms
        return self._batch_answer(chosen)

    def _batch_answer(self, chosen: Ints) -> Any:
        arms: Any = chosen
        if self._names is not None:
            arms = np.fromiter(self._names, dtype=object, count=len(self._names))[chosen]
        if self.charge is not None or (chosen < 0).any():
            arms = np.ma.masked_array(arms, chosen < 0)
        return arms if self.plays > 1 or self.charge is not None else arms[:, 0]


class IndexPolicy(HighestIndex):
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
    tol : float
        How far below the highest index the chosen arm's may be. 0 means exact decisions, which cost more
        at long horizons.

    Examples
    --------
    >>> policy = fh.IndexPolicy({"old": fh.BernoulliArm(), "new": fh.BernoulliArm()})
    >>> states = {"old": (6, 4), "new": (0, 0)}
    >>> policy.choose(states, remaining=20), policy.choose(states, remaining=1)
    ('new', 'old')
    """

    def __init__(
        self,
        tables: Iterable[Table | Arm | BaseArm] | Mapping[Any, Table | Arm | BaseArm],
        *,
        plays: int = 1,
        charge: float | None = None,
        seed: Any = None,
        discount: float | None = None,
        tol: float = 0.0,
    ) -> None:
        self._set_up("tables", tables, plays, charge, seed)
        self._discount = None if discount is None else _checks.discount_factor(discount)
        self._terms = IndexTerms(self._common_discount(), _checks.tolerance(tol), False)
        self._prepare()

    def _common_discount(self) -> float:
        claims = [] if self._discount is None else [("discount is", self._discount)]
        for k, table in enumerate(self._items):
            if isinstance(table, Table):
                claims.append((f"tables[{arm_name(self._names, k)}] has discount", table.discount))
        for claim, discount in claims:
            if discount != claims[0][1]:
                raise ValueError(f"{claim} {discount}, but {claims[0][0]} {claims[0][1]}")
        return claims[0][1] if claims else 1.0

    @property
    def tables(self) -> tuple[Any, ...]:
        """Each arm's table, or the arm itself."""
        return tuple(self._items)

    @tables.setter
    def tables(self, tables: Iterable[Table | Arm | BaseArm]) -> None:
        self._items = list(tables)
        self._terms = replace(self._terms, discount=self._common_discount())
        self._prepare()

    def choose(self, states: Any, remaining: Any) -> Any:
        """The arms to play now: their numbers from 0, or their names. Ties are broken at random.

        For one run, `states` has one state for each arm: in a list, an array, a mapping, or the rows of a
        DataFrame. A batch is a list or an array of such runs, and `remaining` may then differ by run. As for
        a table, a tuple or a mapping may hold an array for each component, with the arms on its last axis.

        The rule for one arm gives that arm, or one for each run. With `plays` or `charge` the result has a
        last axis of arms, best first; in a batch, the places that a charge leaves empty are masked.
        A finished arm is never chosen: there may be fewer arms, masked places, or None for no arm.
        """
        return self._choose(states, remaining)


class GittinsPolicy(HighestIndex):
    """Play the arms with the highest Gittins indices, which ignore the plays left.

    For one play at a time and no end, that maximises the discounted reward. The parameters are those of
    `IndexPolicy`, but every item is an arm and `discount` must be below 1.

    Examples
    --------
    >>> fh.GittinsPolicy([fh.BernoulliArm()] * 2, discount=0.9).choose([(6, 4), (0, 0)])
    1
    """

    _endless = True

    def __init__(
        self,
        arms: Iterable[Arm | BaseArm] | Mapping[Any, Arm | BaseArm],
        *,
        discount: float,
        plays: int = 1,
        charge: float | None = None,
        seed: Any = None,
        tol: float = 0.0,
    ) -> None:
        self._set_up("arms", arms, plays, charge, seed)
        self._terms = IndexTerms(_checks.discount_factor(discount), _checks.tolerance(tol), True)
        if self._terms.discount == 1:
            raise ValueError(
                "the Gittins index needs a discount below 1; without a discount, use IndexPolicy"
            )
        self._prepare()

    def choose(self, states: Any, remaining: Any = None) -> Any:
        """The arms to play now, as from `IndexPolicy.choose`. The plays left make no difference."""
        return self._choose(states, 1)
