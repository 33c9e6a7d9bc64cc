"""One live run of an index policy."""

import hashlib
import threading
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, cast, overload

import numpy as np

from fhindex import _checks
from fhindex._arms.bayesian import warn_of_prior
from fhindex._checks import Floats, PastHorizon
from fhindex._messages import show, warn
from fhindex._pickles import PlainPickle
from fhindex._policies.blocks import BlockPolicy, draw_arms, index_policy_of
from fhindex._policies.index_policy import HighestIndex, rule_of
from fhindex._policies.names import Name, State, arm_name, one_each
from fhindex._policies.pending import pending_counts, with_pending
from fhindex._runtime.forks import renew_in_child

_SUSPECT_SUCCESSES = 15

if TYPE_CHECKING:
    Value = TypeVar("Value")

    class _ByArm(Generic[Value]):
        """What editors see of `Agent.states` and `pending`, whose type a property could not tell."""

        @overload
        def __get__(self, agent: "Agent[int]", owner: object) -> list[Value]: ...
        @overload
        def __get__(self, agent: "Agent[Name]", owner: object) -> dict[Name, Value]: ...
        def __get__(self, agent: object, owner: object) -> object: ...


@dataclass
class _Pile:
    """Watches for plays that pile up as pending because only successes send an outcome."""

    successes: int = 0
    pending_at_first: int = 0  # when the first of them came back
    is_settled: bool = False  # whether a failure has come back, or the warning was given

    def is_suspect(self, is_success: bool, pending: int) -> bool:
        """Count an outcome that has come back. True, once, if the pile has kept growing meanwhile."""
        if not is_success:
            self.is_settled = True
            return False
        if not self.successes:
            self.pending_at_first = pending
        self.successes += 1
        is_growing = pending - self.pending_at_first >= self.successes / 2
        self.is_settled = is_growing and self.successes >= _SUSPECT_SUCCESSES
        return self.is_settled


class Agent(PlainPickle, Generic[Name]):
    """A policy and the states of its arms, for your own loop or a live service. It pickles, and resumes.

    It remembers what it has proved about each index, so a step is cheaper than the policy's own `choose`.
    Threads may share it. Ties are broken with the policy's generator.

    Parameters
    ----------
    policy : IndexPolicy, GittinsPolicy or BlockPolicy
        Under a block policy, each choice is a new draw, and the shares change after a block of plays.
    horizon : int
        The plays not yet made or assigned; with several `plays` at a time, the rounds. With `pending`, it
        may be 0.
    starts : sequence, mapping or DataFrame, optional
        The arms' states now. The default is as for `simulate`.
    pending : sequence or mapping, optional
        Each arm's plays that were assigned, and whose outcomes are still to come.

    Examples
    --------
    >>> agent = fh.Agent(fh.IndexPolicy({"old": fh.BernoulliArm(), "new": fh.BernoulliArm()}), 1000)
    >>> agent.update("old", 0)
    >>> agent.choose(), agent.states, agent.remaining
    ('new', {'old': (0, 1), 'new': (0, 0)}, 999)
    >>> agent.assign(), agent.pending, agent.remaining
    ('new', {'old': 0, 'new': 1}, 998)
    """

    def __init__(
        self,
        policy: HighestIndex[Name] | BlockPolicy[Name],
        horizon: int,
        *,
        starts: object = None,
        pending: object = None,
    ) -> None:
        self._blocks = policy if isinstance(policy, BlockPolicy) else None
        policy = index_policy_of(policy) if isinstance(policy, BlockPolicy) else policy
        if not isinstance(policy, HighestIndex):
            raise TypeError(
                f"policy must be an IndexPolicy, a GittinsPolicy or a BlockPolicy, not {show(policy)}"
            )
        self._policy = policy
        rule = rule_of(policy)
        self._remaining = _checks.whole("horizon", horizon, int(pending is None))
        given = one_each(
            "starts", rule.stacked("starts", starts), rule.names, len(rule.sources), rule.components
        )
        self._states: list[State] = [
            source.state(state) for source, state in zip(rule.sources, given, strict=True)
        ]
        self._due = rule.plays  # the updates that make up this round
        self._updates = 0
        self._pending = [0] * len(given) if pending is None else pending_counts(rule, pending).tolist()
        self._overrun = False  # whether it has warned of plays past the horizon
        self._doubted_prior = False  # whether it has warned of outcomes far outside a prior
        self._pile = _Pile()
        self._prepare()
        if self._remaining and not (self._blocks and isinstance(self._blocks.policy, str)):
            rule.check_horizon(self._remaining, self._states)
            for arm, state in enumerate(self._seen):
                rule.numbers(arm, state, self._remaining)  # a table that is too short fails now, not later
        self._live = {
            arm for arm, source in enumerate(rule.sources) if not source.arm._has_finished(self._states[arm])
        }
        self._open_block()
        self._key = self._chooser.uniforms(1).item() if self._blocks else None
        self._draws = 0  # since the last update

    def _open_block(self) -> None:
        """The shares are found only when they are asked for, from what was known here."""
        self._opening = list(self._seen), self._remaining
        self._shares: Floats | None = None

    def _draw(self, blocks: BlockPolicy[Name]) -> list[int]:
        if self._shares is None:
            self._shares = np.array(blocks.shares(*self._opening))
        return [int(draw_arms(self._shares, self._uniform()))]

    def _uniform(self) -> float:
        """It comes from the run's progress, so an agent that is built again with one seed does not repeat."""
        if self._key is None:  # a pickle of format 1 has none
            return self._chooser.uniforms(1).item()
        self._draws += 1
        progress = repr((self._key, self._remaining, self._states, self._draws)).encode()
        return (int.from_bytes(hashlib.blake2b(progress, digest_size=8).digest()) >> 11) / 2**53

    def _prepare(self) -> None:
        """Make what a pickle leaves out."""
        self._rule = rule_of(self._policy)
        self._numbers = {name: k for k, name in enumerate(self._rule.names or range(len(self._states)))}
        self._seen = [
            with_pending(self._rule, arm, state, self._pending[arm]) for arm, state in enumerate(self._states)
        ]
        self._chooser = self._rule.new_chooser()
        self._lock = threading.Lock()
        renew_in_child(self, Agent._renew)

    def _renew(self) -> None:
        if self._lock.locked():  # its bounds may be half written
            self._chooser = self._rule.new_chooser()
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, object]:
        with self._lock:
            state = vars(self) | {"_chooser": self._chooser.memory(), "_states": list(self._states)}
            state["_pending"] = list(self._pending)
            state["_pile"] = asdict(self._pile)
        del state["_lock"], state["_rule"], state["_numbers"], state["_seen"]
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        pending = [0] * len(state["_states"])
        defaults = {"_key": None, "_pending": pending, "_overrun": False, "_doubted_prior": False}
        vars(self).update(defaults | state)  # older pickles lack those
        self._pile = _Pile(**state.get("_pile", {}))
        self._prepare()
        self._chooser.recall(state["_chooser"])

    def __repr__(self) -> str:
        pending = f", {sum(self._pending):,} pending" if any(self._pending) else ""
        return f"<Agent: {len(self._states)} arms, {self.remaining:,} remaining{pending}>"

    if TYPE_CHECKING:
        states: ClassVar[_ByArm[State]]
        pending: ClassVar[_ByArm[int]]
    else:

        @property
        def states(self) -> list[State] | dict[Name, State]:
            """A copy of each arm's state: a list, or a dict if the arms have names."""
            return self._by_arm(self._states)

        @property
        def pending(self) -> list[int] | dict[Name, int]:
            """Likewise, how many of each arm's outcomes are still to come."""
            return self._by_arm(self._pending)

    def _by_arm(self, values: list[Any]) -> list[Any] | dict[Any, Any]:
        names = self._rule.names
        return list(values) if names is None else dict(zip(names, values, strict=True))

    @property
    def remaining(self) -> int:
        """The plays not yet assigned, or with several at a time the rounds; 0 once all arms have finished."""
        return self._remaining if self._live else 0

    def choose(self) -> Name | Any:
        """The arm or arms to play now, in the form that the policy's `choose` gives.

        Nothing is used up until `update`; but if a charge leaves no arm worth playing, the round has passed.
        """
        with self._lock:
            return self._rule.answer(self._choose())

    def _choose(self) -> list[int]:
        if not self._live:
            return []
        if not self._remaining:
            raise PastHorizon("no plays remain: the agent's horizon has been reached")
        if self._blocks:
            return self._draw(self._blocks)
        chosen = self._rule.decide(self._chooser, self._seen, self._remaining, False)
        if not self._updates:
            self._due = len(chosen) or self._rule.plays
            if not chosen:  # a charge has left no arm worth playing
                self._remaining -= 1
        return chosen

    def assign(self) -> Name | Any:
        """Choose, use up the play, and count its outcome as pending until `update` brings it.

        This suits outcomes whose delay does not depend on their value. If only successes are ever reported,
        use `revise`. Every arm must be Bayesian. Past the horizon, it warns once and goes on with the best
        posterior mean.
        """
        with self._lock:
            if not self._rule.bayesian:
                raise TypeError("assign needs Bayesian arms, whose posterior means stand for what is pending")
            chosen = self._choose() if self._remaining else self._best_means()
            for arm in chosen:
                self._pending[arm] += 1
                self._seen[arm] = with_pending(self._rule, arm, self._states[arm], self._pending[arm])
            if chosen and self._remaining:
                self._end_round()
        return self._rule.answer(chosen)

    def _best_means(self) -> list[int]:
        if not self._overrun:
            self._overrun = True
            warn("the agent's horizon has been reached, so it now assigns the arm with the best mean")
        rule = self._rule
        means = [
            source.track.mean_of(state) for source, state in zip(rule.sources, self._states, strict=True)
        ]
        order = np.lexsort((self._chooser.uniforms(len(means)), np.negative(means)))[: rule.plays].tolist()
        return [arm for arm in order if rule.charge is None or means[arm] >= rule.charge]

    def _end_round(self) -> None:
        self._remaining -= 1
        self._updates = self._draws = 0
        self._due = self._rule.plays
        if self._blocks and self._opening[1] - self._remaining == self._blocks.size:
            self._open_block()

    def update(self, arm: Hashable, outcome: object) -> None:
        """Record an outcome of any arm. A bad argument raises an error and changes nothing.

        It settles one of the arm's pending plays, however late; if there is none, it uses up a play. The
        outcome is what a Bayesian arm paid, or any other arm's next state. With several plays at a time,
        a round ends after as many updates as `choose` last gave arms.
        """
        number = self._number(arm)
        with self._lock:
            settles = self._pending[number] > 0
            if not (self._remaining or settles):
                raise PastHorizon("no plays remain: the agent's horizon has been reached")
            if number not in self._live:
                raise ValueError(f"arm {show(arm)} has finished, and cannot be played")
            source = self._rule.sources[number]
            state: State = source.arm._after(self._states[number], outcome)
            if source.arm._has_finished(state):
                self._live = self._live - {number}
            self._states[number] = self._seen[number] = state
            self._draws = 0
            if settles:
                self._pending[number] -= 1
                self._seen[number] = with_pending(self._rule, number, state, self._pending[number])
                self._reopen_block()
            else:
                self._updates += 1
                if self._updates >= self._due:
                    self._end_round()
        if not source.arm._components:
            return
        track = source.track
        if settles and not self._pile.is_settled:
            self._watch_pile(float(cast(float, outcome)) > track.failure)
        if not self._doubted_prior and track.has_left_prior(state):
            self._doubt_prior(number, track.mean_of(state))

    def revise(self, arm: Hashable, old: object, new: object) -> None:
        """Replace an outcome of a Bayesian arm that was recorded, here or in its start. It uses no play.

        Where only conversions send an event, record each play as a failure at once, with ``update(arm, 0)``,
        and revise it if the visitor converts. If the arm's state cannot hold the old outcome, this raises an
        error and changes nothing.

        Examples
        --------
        >>> agent = fh.Agent(fh.IndexPolicy({"old": fh.BernoulliArm(), "new": fh.BernoulliArm()}), 1000)
        >>> agent.update("new", 0)
        >>> agent.revise("new", 0, 1)
        >>> agent.states, agent.remaining
        ({'old': (0, 0), 'new': (1, 0)}, 999)
        """
        number = self._number(arm)
        source = self._rule.sources[number]
        if not source.arm._components:
            raise TypeError(f"revise needs a Bayesian arm, and arm {show(arm)} is not one")
        with self._lock:
            before = self._states[number]
            for outcome in (old, new):
                source.arm._after(before, outcome)  # it refuses what the arm cannot pay
            revised = source.track.revised(before, float(cast(float, old)), float(cast(float, new)))
            if revised is None:
                raise ValueError(
                    f"arm {show(arm)} cannot have had the outcome {show(old)}, since its state is {before}; "
                    "revise only what update has recorded"
                )
            self._states[number] = state = source.state(revised)
            self._seen[number] = with_pending(self._rule, number, state, self._pending[number])
            self._reopen_block()

    def _reopen_block(self) -> None:
        """A block that has not begun takes in what has become known."""
        if self._blocks and self._opening[1] == self._remaining:
            self._open_block()

    def _watch_pile(self, is_success: bool) -> None:
        with self._lock:
            pending = sum(self._pending)
            is_suspect = not self._pile.is_settled and self._pile.is_suspect(is_success, pending)
        if is_suspect:
            warn(
                f"{pending:,} plays are pending, and only successes have come back. If failures send no "
                "outcome, the first arm to succeed takes all the plays; record each play at once with "
                "update(arm, 0), and call revise(arm, 0, 1) when it succeeds"
            )

    def _doubt_prior(self, arm: int, mean: float) -> None:
        self._doubted_prior = True
        if self._blocks is None or self._blocks.policy != "equal":  # equal shares take nothing from a prior
            finding = f"the outcomes put the mean of arm {arm_name(self._rule.names, arm)} near {mean:.3g}"
            warn_of_prior(finding, self._rule.sources[arm].arm)

    def _number(self, arm: Hashable) -> int:
        names = self._rule.names
        if names is not None or (isinstance(arm, int | np.integer) and not isinstance(arm, bool)):
            try:
                return self._numbers[arm]
            except (KeyError, TypeError):
                pass
        known = f"from 0 to {len(self._states) - 1}" if names is None else f"one of {show(list(names))}"
        raise ValueError(f"arm must be {known}, not {show(arm)}")
