"""One chunk of simulated runs, with a random stream of its own, and the sums that it gives."""

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from fhindex._arms.simulation import IndexerFactory, SimulatedArm
from fhindex._arms.tolerance import Tolerance
from fhindex._arms.track import Track
from fhindex._checks import Floats, Ints
from fhindex._policies.forward_shares import BlockRule
from fhindex._policies.rules import Rule
from fhindex._runtime.monitor import Monitor
from fhindex._simulation import kernels

_BASELINES = {
    "equal": kernels.ScoringPlayer,
    "myopic": kernels.MyopicPlayer,
    "thompson": kernels.ThompsonPlayer,
    "play-the-winner": kernels.WinnerPlayer,
}

Summary = tuple[int, Floats, Floats]
"""A count, and by column the mean and the root of the summed squared gaps."""


@dataclass(frozen=True)
class Setup:
    """What all chunks share. `Conditions` explains some of it."""

    arms: list[SimulatedArm]
    indexers: list[IndexerFactory]
    rule: Rule
    blocks: BlockRule | None
    horizon: int
    checkpoints: Ints  # rising, and the last is the horizon
    asked_checkpoints: Ints | None  # as the user gave them, which is the order of the curves
    discount: float
    delay: int | Ints
    count_pending: bool
    drift: float
    scripts: Floats | None
    followed: Ints | None
    control: int | None
    judge: SimulatedArm | None
    record: bool
    entropy: list[int]
    tol: Tolerance
    endless: bool
    apart: bool  # whether chunks may run at once, so that each needs its own copy of a user's policy
    chunk_runs: int  # in every chunk but the last
    paired: bool = False  # whether outcomes come from `PairedStreams`, and each run's reward is kept

    @property
    def unit(self) -> float:
        """A power of two near the rewards' scale. Squares of rewards in this unit cannot overflow."""
        return math.ldexp(1, max(math.frexp(max(arm.scale for arm in self.arms))[1] - 1, -1000))


@dataclass(frozen=True)
class Outcomes:
    """By run and checkpoint: the reward, and the same at the true means. The rest are by run and arm.

    A record keeps the first two at the last checkpoint alone, so that they have one number for each run.

    `means` are measured from the run's first reward, and `squares` sums the squared distances from them.
    Both are in the setup's `unit`. They follow Welford's method, so equal rewards give equal means and no
    spread, to the last bit. Without a record, `pulls` has one row for all the runs, and the others have none.

    With a control, each run has one of `statistics`; and in a record, its rewards in order as a script.
    A run that follows a log has the `chances` of its plays, which are 0 from the first that had none.
    """

    rewards: Floats
    expected: Floats
    pulls: Ints
    totals: Floats
    means: Floats
    squares: Floats
    truths: Floats
    statistics: Floats
    scripts: Floats
    chances: Floats


@dataclass(frozen=True)
class Chunk:
    rewards: Summary
    regrets: Summary
    plays: Ints
    record: Outcomes | None


def summary_of(values: Floats) -> Summary:
    columns = np.ascontiguousarray(values.T)
    means = columns.mean(axis=1)
    deviations = columns - means[:, None]
    units = np.abs(deviations).max(axis=1)  # so that huge rewards do not overflow when squared
    units[units == 0] = 1
    return len(values), means, units * np.sqrt(np.square(deviations / units[:, None]).sum(axis=1))


def _combined(first: Summary, second: Summary) -> Summary:
    """The summary of both sets of runs."""
    runs = first[0] + second[0]
    gap = second[1] - first[1]
    spread = np.hypot(np.hypot(first[2], second[2]), gap * math.sqrt(first[0] * second[0] / runs))
    return runs, first[1] + gap * (second[0] / runs), spread


def mean_and_error(summary: Summary) -> tuple[Floats, Floats]:
    runs, means, spreads = summary
    return means, spreads / (math.sqrt(runs * (runs - 1)) or math.nan)


def _in_order(numbered: Iterable[tuple[int, Chunk]]) -> Iterator[Chunk]:
    early: dict[int, Chunk] = {}
    due = 0
    for number, chunk in numbered:
        early[number] = chunk
        while due in early:
            yield early.pop(due)
            due += 1


def join(numbered: Iterable[tuple[int, Chunk]]) -> tuple[Chunk, list[Outcomes]]:
    """The chunks' sums, and their records. They are added in order of number, whenever they come."""
    chunks = _in_order(numbered)
    whole = next(chunks)
    records = [whole.record]
    for chunk in chunks:
        rewards = _combined(whole.rewards, chunk.rewards)
        whole = Chunk(rewards, _combined(whole.regrets, chunk.regrets), whole.plays + chunk.plays, None)
        records.append(chunk.record)
    return whole, [record for record in records if record]


def _best_possible(setup: Setup, truths: list[Floats]) -> Floats:
    """Each run's reward from always playing the truly best arms, by checkpoint."""
    rule = setup.rule
    best = (
        np.max(truths, axis=0, keepdims=True) if rule.plays == 1 else np.sort(truths, axis=0)[-rule.plays :]
    )
    if rule.charge is not None:
        best = np.maximum(best - rule.charge, 0)
    lengths = setup.checkpoints.astype(float)
    if setup.discount != 1:
        lengths = np.expm1(lengths * math.log(setup.discount)) / (setup.discount - 1)
    return np.outer(best.sum(axis=0), lengths)


def _asking(rule: Rule, arms: list[SimulatedArm], seen: list[Track]) -> Callable[[int, list[int]], list[int]]:
    """A user's policy, as the loop calls it."""
    states: list[Hashable] = [None] * len(arms)
    finishing = [k for k, arm in enumerate(arms) if arm.can_finish]

    def ask(remaining: int, changed: list[int]) -> list[int]:
        for k in changed:
            states[k] = arms[k].state(seen[k].current())
        return rule.ask(states.copy(), remaining, finishing and [k for k in finishing if seen[k].finished])

    return ask


def _player(
    setup: Setup, seen: list[Track], bits: np.random.BitGenerator | kernels.PairedStreams, monitor: Monitor
) -> kernels.Player:
    common = seen, setup, bits
    if setup.blocks:
        return kernels.BlockPlayer(monitor, *common)
    if setup.rule.kind in _BASELINES:
        return _BASELINES[setup.rule.kind](*common)
    if setup.rule.kind == "user":
        rule = copy.deepcopy(setup.rule) if setup.apart else setup.rule
        return kernels.UserPlayer(_asking(rule, setup.arms, seen), *common)
    made = {make: make() for make in set(setup.indexers)}  # equal arms share an indexer
    for indexer in made.values():
        indexer.watch(monitor)
    indexers = [made[make] for make in setup.indexers]
    if any(indexer.lazy for indexer in indexers):
        return kernels.BoundsPlayer(indexers, *common)
    return kernels.TablePlayer(indexers, *common)


def _spare_tracks(arms: list[SimulatedArm]) -> list[Track]:
    """Tracks that only hold states, so their truths are not used."""
    random = np.random.default_rng(0)
    return [arm.track(random, 1)[0] for arm in arms]


def run_chunk(setup: Setup, monitor: Monitor, number: int, first: int, runs: int) -> Chunk:
    random = np.random.default_rng(np.random.SeedSequence(setup.entropy, spawn_key=(number,)))
    tracks, truths = map(list, zip(*(arm.track(random, runs) for arm in setup.arms), strict=True))
    judges = _spare_tracks([setup.judge] * len(tracks)) if setup.judge else tracks
    late = bool(np.any(setup.delay)) or setup.count_pending
    bits: np.random.BitGenerator | kernels.PairedStreams = random.bit_generator
    if setup.paired:
        bits = kernels.PairedStreams(random.bit_generator.random_raw(runs), len(tracks))
    player = _player(setup, _spare_tracks(setup.arms) if late else tracks, bits, monitor)
    delay: kernels.Delay | None = None
    if late and isinstance(setup.delay, int):
        delay = kernels.FixedDelay(setup.delay, player, setup.count_pending)
    elif late:
        spares = _spare_tracks(setup.arms)
        delay = kernels.VaryingDelay(np.asarray(setup.delay), spares, player, setup.count_pending)

    shape = runs * setup.record, len(tracks)
    tested = setup.control is not None
    outcomes = Outcomes(
        rewards=np.zeros((runs, len(setup.checkpoints))),
        expected=np.zeros((runs, len(setup.checkpoints))),
        pulls=np.zeros((shape[0] or 1, shape[1]), np.int64),
        totals=np.zeros(shape),
        means=np.zeros(shape),
        squares=np.zeros(shape),
        truths=np.column_stack(truths) if setup.record else np.zeros(shape),
        statistics=np.zeros(runs * tested),
        scripts=np.zeros((shape[0] * tested, setup.horizon * setup.record * tested)),
        chances=np.zeros((0, 0) if setup.followed is None else (runs, len(setup.followed))),
    )
    kernels.play_runs(tracks, judges, player, delay, setup, first, outcomes, monitor)
    regrets = np.maximum(_best_possible(setup, truths) - outcomes.expected, 0)
    record = None
    if setup.record or tested or setup.paired:
        record = replace(
            outcomes, rewards=outcomes.rewards[:, -1].copy(), expected=outcomes.expected[:, -1].copy()
        )
    return Chunk(summary_of(outcomes.rewards), summary_of(regrets), outcomes.pulls.sum(axis=0), record)
