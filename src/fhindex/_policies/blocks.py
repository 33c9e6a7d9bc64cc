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
from fhindex._policies.sources import Source
from fhindex._policies.ties import TIE
from fhindex._runtime.monitor import Monitor, Stopped
from fhindex._runtime.tasks import Runner

SHARE_ERROR = 0.0025
"""The standard error of shares that come from Monte Carlo."""

_MOST_NUMBERS = 2_000_000  # in the joint states of an exact look-ahead
_BATCH = 1000  # imagined blocks in a task
_FIRST_BATCHES = 4
_DECISION_SECONDS = 5e-8


@dataclass(frozen=True)
class BlockRule:
    """What a block policy plays by. `sources` are for the arms other than the control. It pickles."""

    sources: list[Source]
    tol: float
    endless: bool
    size: int
    control: int | None

    def lookahead(self, monitor: Monitor) -> Lookahead:
        indexers = new_indexers(self.sources)
        for indexer in indexers:
            indexer.watch(monitor)
        beliefs = [track for source in self.sources if (track := source.belief())]
        return Lookahead(indexers, beliefs, self.tol, TIE, self.endless, monitor)


@dataclass(frozen=True)
class _Block:
    rule: BlockRule
    states: Floats
    remaining: int
    size: int


def _exact_shares(block: _Block, monitor: Monitor) -> Floats | None:
    """Carry the chances of the joint states forward; None if they grow too many."""
    lookahead = block.rule.lookahead(monitor)
    nodes = block.states[None]
    chances = np.ones(1)
    plays = np.zeros(len(block.states))
    room = _MOST_NUMBERS
    for played in range(block.size):
        flows = lookahead.choices(nodes, block.remaining - played) * chances[:, None]
        plays += flows.sum(axis=0)
        if monitor.stopped:
            raise Stopped
        if played < block.size - 1:
            children, weights = lookahead.children(nodes, flows)
            keys = children.reshape(len(children), -1).view(f"V{children[0].nbytes}").ravel()
            _, firsts, merged = np.unique(keys, return_index=True, return_inverse=True)
            nodes = children[firsts]
            chances = np.bincount(merged, weights).astype(float)
            if nodes.size * (block.size - played - 1) > room:
                return None
            room -= nodes.size
    return plays / block.size


def _batch(block: _Block, monitor: Monitor, number: int) -> Floats:
    """The sums over some imagined blocks of each arm's share, and of its square."""
    bits = np.random.PCG64([number, block.size])
    plays = block.rule.lookahead(monitor).sample(block.states, block.remaining, block.size, _BATCH, bits)
    return np.array([plays.sum(axis=0) / block.size, np.square(plays / block.size).sum(axis=0)])


def _sampled_shares(runner: Runner) -> Floats:
    """The first batches show how many are needed. Their seeds are fixed, and so is the result."""
    sums: dict[int, Floats] = {}
    needed = _FIRST_BATCHES
    while len(sums) < needed:
        tasks = [((number,), 0.0) for number in range(len(sums), needed)]
        sums |= {number: found for (number,), found in runner.map(_batch, tasks)}
        shares, squares = np.sum([sums[number] for number in range(needed)], axis=0) / (needed * _BATCH)
        needed = math.ceil((squares - shares**2).max() / SHARE_ERROR**2 / _BATCH)
    return np.asarray(shares)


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
            if source.belief() is None:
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

    def _block(self, states: object, remaining: int | None) -> _Block:
        rule = rule_of(self._policy)
        if remaining is None and rule.terms.endless:
            remaining = self._size
        plays = _checks.integers("remaining", remaining)
        if plays.ndim:
            raise TypeError(f"remaining must be one number, not {show(remaining)}")
        rule.foresee(int(plays))
        run = rule.one_run(rule.stacked("states", states))
        numbers = [rule.numbers(k, state, int(plays)) for k, state in enumerate(run)]
        rows = np.zeros((len(numbers), max(map(len, numbers))))
        for row, state in zip(rows, numbers, strict=True):
            row[: len(state)] = state
        others = rows if self._control is None else np.delete(rows, self._control, axis=0)
        return _Block(block_rule_of(self), others, int(plays), min(self._size, int(plays)))

    @overload
    def shares(  # type: ignore[overload-overlap]
        self: "BlockPolicy[int]", states: object, remaining: int | None = None
    ) -> Floats: ...
    @overload
    def shares(self, states: object, remaining: int | None = None) -> NamedArray: ...
    def shares(self, states: object, remaining: int | None = None) -> Floats:
        """Each arm's probability for every play of the next block. Any names of the arms index it too.

        `states` has one state for each arm, as for `IndexPolicy.choose`. The shares are exact for Bernoulli
        arms and blocks of up to a few dozen plays. Otherwise they come from Monte Carlo with a fixed seed,
        to a standard error of 0.0025.
        """
        block = self._block(states, remaining)
        listed = all((track := source.belief()) and track.branches for source in block.rule.sources)
        found = np.ones(1) if len(block.states) == 1 else None
        with Runner() as runner:
            if found is None and (listed or block.size == 1):
                runner.start(block, brief=block.size * block.remaining < 20_000)
                found = runner.run(_exact_shares)
            if found is None:
                runner.expect(
                    _DECISION_SECONDS * block.size / (4 * SHARE_ERROR**2), "a smaller block is faster"
                )
                runner.start(block)
                found = _sampled_shares(runner)
        if self._control is not None:
            arms = len(found) + 1
            found = np.insert(found * (1 - 1 / arms), self._control, 1 / arms)
        return by_arm(found, rule_of(self._policy).names)


def block_rule_of(policy: BlockPolicy[Any]) -> BlockRule:
    """The way in for the rest of the package."""
    rule = rule_of(policy.policy)
    sources = [source for k, source in enumerate(rule.sources) if k != policy._control]
    return BlockRule(sources, rule.tol, rule.terms.endless, policy.size, policy._control)
