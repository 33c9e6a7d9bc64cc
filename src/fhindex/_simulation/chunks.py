"""One chunk of simulated runs, with a random stream of its own, and the sums that it gives."""

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from fhindex._arm.simulation import IndexerFactory, SimulatedArm
from fhindex._checks import Floats, Ints
from fhindex._policies.blocks import BlockRule
from fhindex._policies.rules import Rule
from fhindex._runtime.monitor import Monitor
from fhindex._simulation.block_draws import BlockDraws
from fhindex._simulation.delay import Delay
from fhindex._simulation.loop import KINDS, play_runs

Summary = tuple[int, float, float]  # a count, a mean, and the root of the summed squared deviations


@dataclass(frozen=True)
class Setup:
    """What all chunks share."""

    arms: list[SimulatedArm]
    indexers: list[IndexerFactory]
    rule: Rule
    blocks: BlockRule | None
    horizon: int
    discount: float
    delay: int
    record: bool
    entropy: list[int]
    tol: float
    endless: bool
    apart: bool  # whether chunks may run at once, so that each needs its own copy of a user's policy


@dataclass(frozen=True)
class Outcomes:
    """By run: the reward, and the same with true means for rewards. The rest are by run and arm.

    `means` are measured from the run's first reward, and `squares` sums the squared distances from them.
    Both follow Welford's method, so equal rewards give equal means and no spread, to the last bit. Without a
    record, `pulls` has one row for all the runs, and the others have none.
    """

    rewards: Floats
    expected: Floats
    pulls: Ints
    totals: Floats
    means: Floats
    squares: Floats
    truths: Floats


@dataclass(frozen=True)
class Chunk:
    rewards: Summary
    regrets: Summary
    plays: Ints
    record: Outcomes | None


def _summary(values: Floats) -> Summary:
    deviations = values - values.mean()
    unit = float(np.abs(deviations).max()) or 1.0  # so that huge rewards do not overflow when squared
    return len(values), float(values.mean()), unit * math.sqrt(np.square(deviations / unit).sum())


def combine(summaries: Iterable[Summary]) -> tuple[float, float]:
    """The mean and its standard error."""
    runs = 0
    mean = 0.0
    spread = 0.0
    for count, chunk_mean, chunk_spread in summaries:
        runs += count
        spread = math.hypot(
            spread, chunk_spread, (chunk_mean - mean) * math.sqrt(count * (runs - count) / runs)
        )
        mean += (chunk_mean - mean) * (count / runs)
    return mean, spread / math.sqrt(runs * (runs - 1)) if runs > 1 else math.nan


def _best_possible(setup: Setup, truths: list[Floats]) -> Floats:
    """Each run's reward from always playing the truly best arms."""
    rule = setup.rule
    best = (
        np.max(truths, axis=0, keepdims=True) if rule.plays == 1 else np.sort(truths, axis=0)[-rule.plays :]
    )
    if rule.charge is not None:
        best = np.maximum(best - rule.charge, 0)
    length = float(setup.horizon)
    if setup.discount != 1:
        length = math.expm1(setup.horizon * math.log(setup.discount)) / (setup.discount - 1)
    return np.asarray(length * best.sum(axis=0))


def run_chunk(setup: Setup, monitor: Monitor, number: int, runs: int) -> Chunk:
    rule = copy.deepcopy(setup.rule) if setup.apart else setup.rule
    random = np.random.default_rng(np.random.SeedSequence(setup.entropy, spawn_key=(number,)))
    tracks, truths = map(list, zip(*(arm.track(random, runs) for arm in setup.arms), strict=True))
    seen = tracks
    delay = None
    if setup.delay:
        seen = [arm.track(np.random.default_rng(0), 1)[0] for arm in setup.arms]  # their truths are not used
        delay = Delay(setup.delay, max(track.size for track in tracks))

    def ask(remaining: int) -> list[int]:
        states = [arm.state(track.current()) for arm, track in zip(setup.arms, seen, strict=True)]
        return rule.ask(states, remaining, [k for k, track in enumerate(seen) if track.finished])

    policy: int | BlockDraws | Callable[[int], list[int]] = KINDS.get(rule.kind, ask)
    if setup.blocks:
        policy = BlockDraws(setup.blocks.lookahead(monitor), setup.blocks.size, setup.blocks.control)
    made = {make: make() for make in set(setup.indexers)}  # equal arms share an indexer
    for indexer in made.values():
        indexer.watch(monitor)
    indexers = [made[make] for make in setup.indexers]

    shape = runs * setup.record, len(tracks)
    outcomes = Outcomes(
        rewards=np.zeros(runs),
        expected=np.zeros(runs),
        pulls=np.zeros((shape[0] or 1, shape[1]), np.int64),
        totals=np.zeros(shape),
        means=np.zeros(shape),
        squares=np.zeros(shape),
        truths=np.column_stack(truths) if setup.record else np.zeros(shape),
    )
    play_runs(tracks, seen, indexers, random.bit_generator, setup, policy, delay, outcomes, monitor)
    regrets = np.maximum(_best_possible(setup, truths) - outcomes.expected, 0)
    record = outcomes if setup.record else None
    return Chunk(_summary(outcomes.rewards), _summary(regrets), outcomes.pulls.sum(axis=0), record)
