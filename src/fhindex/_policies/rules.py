"""The index policy, and the other kinds of policy that `simulate` and `evaluate` take."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._checks import Floats, PastHorizon, count, real
from fhindex._messages import show
from fhindex._table.contents import Contents
from fhindex._table.table import Table

TIE = 1e-13
"""Scores that differ by less than this share of their size are tied."""

BASELINES = ("myopic", "thompson", "play-the-winner")


def tied_with(best: Any) -> Any:
    """The least score that ties with `best`."""
    return best - TIE * np.abs(best)


def _plays(value: Any, arms: int) -> int:
    plays = count("plays", value)
    if plays > arms:
        raise ValueError(f"plays must be at most the number of arms, {arms}, not {plays}")
    return plays


class IndexPolicy:
    """Play the arms with the highest indices. With several unknown arms this is near-optimal, not optimal.

    Parameters
    ----------
    tables : sequence of Table
        One for each arm. Arms may differ in kind and prior, and equal arms may share a table.
    plays : int
        How many arms to play at a time.
    charge : float, optional
        A cost for each play. Then at most `plays` arms are played: those whose index is at least the charge.
    seed : optional
        For breaking ties in `choose`: anything that ``numpy.random.default_rng`` takes.

    Examples
    --------
    >>> table = fh.solve_relevant(fh.BernoulliArm(), 30)
    >>> policy = fh.IndexPolicy([table, table])
    >>> policy.choose([(6, 4), (0, 0)], remaining=20), policy.choose([(6, 4), (0, 0)], remaining=1)
    (1, 0)
    """

    def __init__(
        self, tables: Sequence[Table], *, plays: int = 1, charge: float | None = None, seed: Any = None
    ) -> None:
        if isinstance(tables, Table) or not hasattr(tables, "__iter__"):
            raise TypeError(f"tables must be a sequence with one table for each arm, not {show(tables)}")
        self.tables = tuple(tables)
        for k, table in enumerate(self.tables):
            if not isinstance(table, Table):
                raise TypeError(f"tables[{k}] must be a table from a solver, not {show(table)}")
            if table.discount != self.tables[0].discount:
                raise ValueError(
                    f"tables[{k}] has discount {table.discount}, but tables[0] has {self.tables[0].discount}"
                )
        if not self.tables:
            raise ValueError("tables must hold at least one table")
        self.plays = _plays(plays, len(self.tables))
        self.charge = None if charge is None else real("charge", charge)
        self._random = np.random.default_rng(seed)

    def __repr__(self) -> str:
        return f"<IndexPolicy: {self.plays} of {len(self.tables)} arms, charge {self.charge}>"

    def choose(self, states: Any, remaining: Any) -> Any:
        """The numbers, from 0, of the arms to play now. Ties are broken at random.

        For one run, `states` has one state for each arm. A batch is a list or an array of such runs, and
        `remaining` may then differ by run.

        The rule for one arm gives an int, or one for each run. With `plays` or `charge` the result has a
        last axis of arms, best first; in a batch, the places that a charge leaves empty are masked.
        """
        batch = self._is_batch(states)
        scores = self._scores(states, remaining, batch)
        rows = np.arange(len(scores))
        chosen = np.empty((len(scores), self.plays), dtype=np.int64)
        idle = np.zeros(chosen.shape, dtype=bool)
        if self.charge is not None:
            scores[scores < self.charge] = -np.inf
        for k in range(self.plays):
            best = scores.max(axis=1, keepdims=True)
            chosen[:, k] = np.where(scores >= tied_with(best), self._random.random(scores.shape), -1).argmax(
                axis=1
            )
            idle[:, k] = best[:, 0] == -np.inf
            scores[rows, chosen[:, k]] = -np.inf
        if self.charge is not None:
            return np.ma.masked_array(chosen, idle) if batch else chosen[~idle]
        if self.plays > 1:
            return chosen if batch else chosen[0]
        return chosen[:, 0] if batch else int(chosen[0, 0])

    def _is_batch(self, states: Any) -> bool:
        if isinstance(states, str) or hasattr(states, "keys") or not hasattr(states, "__len__"):
            raise TypeError(
                f"states must be a list or an array with one state for each arm, not {show(states)}"
            )
        return not len(states) or not self.tables[0]._contents.layout.is_one(states[0])

    def _scores(self, states: Any, remaining: Any, batch: bool) -> Floats:
        runs = states if batch else [states]
        for run in runs[:1] if isinstance(runs, np.ndarray) else runs:
            if not hasattr(run, "__len__") or len(run) != len(self.tables):
                raise ValueError(
                    f"a run must hold one state for each of the {len(self.tables)} arms, not {show(run)}"
                )
        if np.shape(remaining) not in ((), (len(runs),)):
            raise ValueError(f"remaining must be one number, or one for each of the {len(runs)} runs")
        if np.any(np.equal(remaining, 0)):
            raise PastHorizon(
                "no plays remain: the horizon has been reached, and remaining must be at least 1"
            )
        scores = np.empty((len(runs), len(self.tables)))
        for k, table in enumerate(self.tables if len(runs) else ()):
            column = runs[:, k] if isinstance(runs, np.ndarray) else [run[k] for run in runs]
            try:
                plain = not batch and type(column[0]) is tuple and type(column[0][-1]) is int
                scores[:, k] = table(remaining, column[0] if plain else table._contents.layout.stack(column))
            except LookupError as error:
                raise PastHorizon(f"arm {k} is outside its table: {error}") from None
        return scores


@dataclass(frozen=True)
class Rule:
    """Any policy, in one form. `kind` is a baseline's name, "index", "optimal" or "user"."""

    kind: str
    plays: int = 1
    charge: float | None = None
    tables: tuple[Contents, ...] = ()
    user: Any = None

    def ask(self, states: list[Any], remaining: int) -> list[int]:
        """The arms that the user's policy plays."""
        answer = self.user.choose(states, remaining)
        arms = np.ravel(answer).tolist()
        if not all(type(arm) is int for arm in arms):
            raise TypeError(f"the policy must choose an arm's number, or a list of them, not {show(answer)}")
        if len(set(arms)) < len(arms) or not all(0 <= arm < len(states) for arm in arms):
            raise ValueError(
                f"the policy chose {show(answer)}, but arms are distinct and from 0 to {len(states) - 1}"
            )
        if len(arms) > self.plays or (len(arms) < self.plays and self.charge is None):
            raise ValueError(f"the policy chose {len(arms)} arms, but plays is {self.plays}")
        return list(arms)


def as_rule(policy: Any, arms: int, plays: int | None) -> Rule:
    """The arguments `policy` and `plays`, for that many arms."""
    own = getattr(policy, "plays", None)
    own = own if isinstance(own, int | np.integer) else None
    if None not in (own, plays) and own != plays:
        raise ValueError(f"plays is {plays}, but the policy's is {own}")
    plays = _plays(next(value for value in (plays, own, 1) if value is not None), arms)
    if isinstance(policy, str):
        if policy not in BASELINES:
            raise ValueError(f"policy must be one of {BASELINES} or a policy object, not {policy!r}")
        return Rule(policy, plays)
    if isinstance(policy, IndexPolicy) and len(policy.tables) != arms:
        raise ValueError(f"the policy has {len(policy.tables)} tables, but there are {arms} arms")
    if isinstance(policy, IndexPolicy) and type(policy).choose is IndexPolicy.choose:
        return Rule("index", plays, policy.charge, tuple(table._contents for table in policy.tables))
    if isinstance(policy, type) or not callable(getattr(policy, "choose", None)):
        raise TypeError(
            f"policy must be one of {BASELINES} or have choose(states, remaining), not {show(policy)}"
        )
    charge = getattr(policy, "charge", None)
    return Rule("user", plays, None if charge is None else real("the policy's charge", charge), user=policy)
