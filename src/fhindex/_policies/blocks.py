"""Forward-looking shares for blocks of plays (Villar, Wason and Bowden, Biometrics 2015)."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Generic, overload

import numpy as np

from fhindex import _checks
from fhindex._checks import Floats
from fhindex._messages import show
from fhindex._pickles import PlainPickle
from fhindex._policies.index_policy import HighestIndex, rule_of
from fhindex._policies.index_rule import new_indexers
from fhindex._policies.lookahead import Lookahead
from fhindex._policies.names import Name, NamedArray, arm_name, arm_number, by_arm
from fhindex._policies.pending import pending_counts, run_with_pending
from fhindex._policies.sources import Source
from fhindex._policies.ties import Tolerance
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.tasks import Runner

SHARE_ERROR = 0.0025
"""The standard error of shares that come from Monte Carlo."""

_MOST_NUMBERS = 2_000_000  # in the joint states of an exact look-ahead
_BATCH = 1000  # imagined blocks in a task
_FIRST_BATCHES = 4
_PLAYS_A_DRAW = 128  # from the posteriors, at the end of an imagined block
_MOST_DRAWS = 8
_DRAWN_NOW = 50_000
_DECISION_SECONDS = 5e-8


@dataclass(frozen=True)
class BlockRule:
    """What a block policy plays by. `sources` are for the arms other than the control. It pickles."""

    sources: list[Source]
    tol: Tolerance
    endless: bool
    size: int
    control: int | None

    def lookahead(self, monitor: Monitor) -> Lookahead:
        beliefs = [track for source in self.sources if (track := source.belief())]
        lookahead = Lookahead(new_indexers(self.sources), beliefs, self.tol, self.endless, monitor)
        lookahead.watch(monitor)
        return lookahead


@dataclass(frozen=True)
class _Block:
    rule: BlockRule
    states: Floats
    remaining: int
    size: int


def _batch(block: _Block, monitor: Monitor, number: int, size: int, count: int) -> Floats:
    """For some imagined blocks of that size: each arm's share, and its rough chance then to be the best."""
    draws = min(size // _PLAYS_A_DRAW, _MOST_DRAWS) if size else _MOST_DRAWS
    bits = np.random.PCG64([number, size])
    plays, wins = block.rule.lookahead(monitor).sample(
        block.states, block.remaining, size, count, draws, bits
    )
    return np.array([plays / block.size, wins / max(draws, 1)])


def _sampled_shares(block: _Block, runner: Runner) -> Floats:
    """The first batches show how many are needed. Their seeds are fixed, and so is the result.

    In a long block, an arm's share follows its chance to be the best at the end. The mean of that is its
    chance now, which is cheap to find, so it serves as a control variate.
    """
    found: dict[int, Floats] = {}
    count = _BATCH if block.size < _PLAYS_A_DRAW * _MOST_DRAWS else _BATCH // 4
    now = np.zeros((1, len(block.states)))
    if block.size >= _PLAYS_A_DRAW:
        now = _batch(block, Monitor(), 0, 0, _DRAWN_NOW)[1]
    needed = _FIRST_BATCHES
    while len(found) < needed:
        tasks = [((number, block.size, count), 0.0) for number in range(len(found), needed)]
        found |= {task[0]: batch for task, batch in runner.map(_batch, tasks)}
        plain, best = np.concatenate([found[number] for number in range(needed)], axis=1)
        spread = best.var(axis=0).sum()
        slope = np.clip(((best - best.mean(axis=0)) * plain).mean(axis=0).sum() / (spread or 1), 0, 1)
        shares = plain - slope * (best - now.mean(axis=0))
        allowed = SHARE_ERROR**2 - slope**2 * now.var(axis=0) / len(now)
        needed = math.ceil((shares.var(axis=0) / allowed).max() / count)
    kept = np.maximum(shares.mean(axis=0), 0) * plain.any(axis=0)
    return np.asarray(kept / kept.sum())


def draw_arms(shares: Floats, uniforms: float | Floats) -> Any:
    """The arm for each uniform random number. One with no share is never drawn."""
    cumulative = np.asarray(shares).cumsum()
    return cumulative.searchsorted(uniforms * cumulative[-1], side="right")


class BlockPolicy(PlainPickle, Generic[Name]):
    """Randomise each block of plays, with shares that look ahead through it.

    The next block is imagined played one at a time by the inner policy, with outcomes from the posterior
    predictive distribution. An arm's share is its expected fraction of that block, and each real play of
    the block is then drawn with those shares. It works in `simulate`, `assess` and `Agent`.

    Parameters
    ----------
    policy : IndexPolicy or GittinsPolicy
        For Bernoulli or Gaussian arms or their tables, played one at a time with no charge.
    size : int
        The plays in a block. A last, shorter block looks ahead over its own size.
    control : arm's number or name, optional
        That arm always gets 1/K of K arms, and the look-ahead divides the rest among the others.

    Examples
    --------
    >>> inner = fh.GittinsPolicy([fh.BernoulliArm()] * 2, discount=0.99)
    >>> fh.BlockPolicy(inner, 2).shares([(1, 1), (0, 0)], remaining=100)
    array([0.25, 0.75])
    """

    def __init__(self, policy: HighestIndex[Name], size: int, *, control: Hashable | None = None) -> None:
        if not isinstance(policy, HighestIndex):
            raise TypeError(f"policy must be an IndexPolicy or a GittinsPolicy, not {show(policy)}")
        if policy.plays != 1 or policy.charge is not None:
            raise ValueError(
                "a block is imagined one play at a time, so the policy needs plays=1 and no charge"
            )
        rule = rule_of(policy)
        for k, source in enumerate(rule.sources):
            if source.reckoner is None or source.gives_index:
                raise TypeError(
                    f"the outcomes of arm {arm_name(rule.names, k)} cannot be imagined: a BlockPolicy "
                    "needs Bayesian arms that do without a table, such as Bernoulli ones, or their tables"
                )
        self._policy = policy
        self._size = int(_checks.counts("size", _checks.count("size", size)))
        arms = len(rule.sources)
        self._control = None if control is None else arm_number("control", control, rule.names, arms)
        if self._control is not None and arms == 1:
            raise ValueError("a control needs another arm beside it")

    @property
    def policy(self) -> HighestIndex[Name]:
        """The policy that is imagined."""
        return self._policy

    @property
    def size(self) -> int:
        """The plays in a block."""
        return self._size

    @property
    def control(self) -> Hashable | None:
        """The protected arm's number or name."""
        names = rule_of(self._policy).names
        return self._control if names is None or self._control is None else names[self._control]

    def __repr__(self) -> str:
        control = "" if self._control is None else f", control {self.control!r}"
        return f"<BlockPolicy: blocks of {self._size}{control}, by {self._policy!r}>"

    def _block(self, states: object, remaining: int | None, pending: object) -> _Block:
        rule = rule_of(self._policy)
        if remaining is None and rule.terms.endless:
            remaining = self._size
        if type(remaining) is not int and _checks.integers("remaining", remaining).ndim:
            raise TypeError(f"remaining must be one number, not {show(remaining)}")
        plays = min(int(remaining or 0), _checks.LARGEST_COUNT)
        rule.foresee(plays)
        given = rule.stacked("states", states)
        run = rule.one_run(given)
        if pending is not None:
            run = run_with_pending(rule, run, pending_counts(rule, pending))
        numbers = [rule.numbers(k, state, plays) for k, state in enumerate(run)]
        if self._control is not None:
            del numbers[self._control]
        width = max(map(len, numbers))
        rows = np.array([[*state, *[0] * (width - len(state))] for state in numbers], float)
        return _Block(block_rule_of(self), rows, plays, min(self._size, plays))

    def _exact(self, block: _Block) -> Floats | None:
        """The shares, unless the outcomes cannot be listed or the joint states are too many."""
        if len(set(block.rule.sources)) == 1 and (block.states == block.states[0]).all():
            return np.full(len(block.states), 1 / len(block.states))
        idle = rule_of(self._policy).lookaheads.setdefault(self._control, [])
        try:
            lookahead = idle.pop()
        except IndexError:
            lookahead = block.rule.lookahead(Monitor())
        try:
            if block.size > 1 and not lookahead.listed:
                return None
            plays = lookahead.expected(block.states, block.remaining, block.size, _MOST_NUMBERS)
        finally:
            idle.append(lookahead)
        return None if plays is None else plays / plays.sum()

    @overload
    def shares(  # type: ignore[overload-overlap]
        self: "BlockPolicy[int]", states: object, remaining: int | None = None, *, pending: object = None
    ) -> Floats: ...
    @overload
    def shares(
        self, states: object, remaining: int | None = None, *, pending: object = None
    ) -> NamedArray: ...
    def shares(self, states: object, remaining: int | None = None, *, pending: object = None) -> Floats:
        """Each arm's probability for every play of the next block. Any names of the arms index it too.

        The arguments are as for one run of `IndexPolicy.choose`. The shares are exact for Bernoulli
        arms and blocks of up to a few dozen plays. Otherwise they come from Monte Carlo with a fixed seed,
        to a standard error of 0.0025.
        """
        block = self._block(states, remaining, pending)
        found = self._exact(block)
        if found is None:
            with Runner() as runner:
                runner.expect(
                    _DECISION_SECONDS * block.size / (4 * SHARE_ERROR**2), "a smaller block is faster"
                )
                runner.start(block)
                found = _sampled_shares(block, runner)
        if self._control is not None:
            arms = len(found) + 1
            others = (found * (1 - 1 / arms)).tolist()
            found = np.array([*others[: self._control], 1 / arms, *others[self._control :]])
        return by_arm(found, rule_of(self._policy).names)


def block_rule_of(policy: BlockPolicy[Any]) -> BlockRule:
    """The way in for the rest of the package."""
    rule = rule_of(policy.policy)
    sources = [source for k, source in enumerate(rule.sources) if k != policy._control]
    return BlockRule(sources, rule.tol, rule.terms.endless, policy.size, policy._control)
