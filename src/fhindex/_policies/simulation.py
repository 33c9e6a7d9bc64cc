"""Monte Carlo runs of a policy. Runs come in fixed chunks, each with a random stream of its own."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.simulation import IndexerFactory, RunSetting, Shared, SimulatedArm
from fhindex._checks import Floats, Ints
from fhindex._policies.arguments import as_arms, discount_of_run, one_each, starting_states
from fhindex._policies.rules import TIE, Rule, as_rule
from fhindex._policies.runs import KINDS, play_runs
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import Runner

_CHUNK_PLAYS = 1 << 19
_CHUNK_RUNS = 1 << 14
# Roughly one core's time for each arm at each play.
_LOOK_UP_SECONDS = 1e-8
_ARM_SECONDS = {"thompson": 1e-7, "user": 2e-6}

Summary = tuple[int, float, float]  # a count, a mean, and the root of the summed squared deviations


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulate` found. Rewards are a run's discounted total, less any charges.

    Attributes
    ----------
    mean, stderr : float
        The mean reward and its standard error, which is NaN for a single run.
    regret, regret_stderr : float or None
        The mean shortfall against playing the truly best arms; None unless every arm is Bayesian.
    plays : array
        The mean number of plays of each arm.
    runs : int
    """

    mean: float
    stderr: float
    regret: float | None
    regret_stderr: float | None
    plays: Floats
    runs: int


@dataclass(frozen=True)
class _Setup:
    arms: list[SimulatedArm]
    indexers: list[IndexerFactory]
    rule: Rule
    horizon: int
    discount: float
    entropy: list[int]


@dataclass(frozen=True)
class _Plan:
    """What `play_runs` reads."""

    policy: int | Callable[[int], list[int]]
    plays: int
    charge: float | None
    horizon: int
    discount: float
    tie: float = TIE


def _summary(values: Floats) -> Summary:
    deviations = values - values.mean()
    unit = float(np.abs(deviations).max()) or 1.0  # so that huge rewards do not overflow when squared
    return len(values), float(values.mean()), unit * math.sqrt(np.square(deviations / unit).sum())


def _combine(summaries: Iterable[Summary]) -> tuple[float, float]:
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


def _best_possible(setup: _Setup, truths: list[Floats]) -> Floats:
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


def _chunk(setup: _Setup, monitor: Monitor, number: int, runs: int) -> tuple[Summary, Summary, Ints]:
    rule = setup.rule
    random = np.random.default_rng(np.random.SeedSequence(setup.entropy, spawn_key=(number,)))
    tracks, truths = map(list, zip(*(arm.track(random, runs) for arm in setup.arms), strict=True))

    def ask(remaining: int) -> list[int]:
        states = [arm.state(track.current()) for arm, track in zip(setup.arms, tracks, strict=True)]
        return rule.ask(states, remaining)

    plan = _Plan(KINDS.get(rule.kind, ask), rule.plays, rule.charge, setup.horizon, setup.discount)
    indexers = [make() for make in setup.indexers]
    earned, expected, played = play_runs(tracks, indexers, random.bit_generator, plan, runs, monitor)
    regrets = np.maximum(_best_possible(setup, truths) - expected, 0)
    return _summary(earned), _summary(regrets), played


def simulate(
    policy: Any,
    arms: Any,
    horizon: int,
    *,
    runs: int,
    seed: Any = None,
    discount: float | None = None,
    rates: Any = None,
    plays: int | None = None,
    starts: Any = None,
    workers: int | None = None,
    progress: ProgressArgument = None,
) -> Simulation:
    """Estimate what a policy earns. The result for a seed does not depend on `workers`.

    Parameters
    ----------
    policy
        An `IndexPolicy`; ``"myopic"``, ``"thompson"`` or ``"play-the-winner"``; or an object whose
        ``choose(states, remaining)`` returns an arm's number, or a list of `plays` of them. Such an object
        is called in the caller's thread, one run after another.
    arms : sequence of arms
    horizon, runs : int
    seed : optional
        Anything that ``numpy.random.default_rng`` takes.
    discount : float, optional
        The factor on each later reward. The default is none, with a warning if the policy's indices have one.
    rates : sequence, optional
        Each arm's truth: a success rate, a Gaussian arm's mean, or a categorical arm's probabilities. By
        default, and for an item None, each run draws it from the prior.
    plays : int, optional
        Arms played at a time; by default the policy's own attribute, or else 1.
    starts : sequence, optional
        Each arm's first state. The default is the start of its table, else its own start; for a MarkovArm,
        its first state.

    Examples
    --------
    >>> arms = [fh.BernoulliArm()] * 2
    >>> policy = fh.IndexPolicy([fh.solve_relevant(arms[0], 20)] * 2)
    >>> result = fh.simulate(policy, arms, 20, runs=100_000, seed=1)
    >>> round(result.mean, 1), round(result.stderr, 2)
    (12.4, 0.02)
    """
    models = as_arms(arms)
    rule = as_rule(policy, len(models), plays)
    horizon = int(_checks.counts("horizon", _checks.count("horizon", horizon)))
    runs = _checks.count("runs", runs)
    discount = discount_of_run(discount, policy)
    runner = Runner(workers, None, progress)
    starts = starting_states(models, rule, starts)
    rates = one_each("rates", rates, len(models))
    shared = Shared()
    settings = [RunSetting(str(k), starts[k], rates[k], horizon, shared) for k in range(len(models))]
    simulated = [model._simulated(setting) for model, setting in zip(models, settings, strict=True)]
    indexers = [simulated[k].table_indexer(table, settings[k]) for k, table in enumerate(rule.tables)]
    bayesian = all(arm.bayesian for arm in simulated)
    if rule.kind == "thompson" and not bayesian:
        raise TypeError("Thompson sampling needs a posterior, so every arm must be Bayesian")
    if rule.kind == "play-the-winner" and not (rule.plays == 1 and all(arm.binary for arm in simulated)):
        raise TypeError("play-the-winner needs Bernoulli arms, played one at a time")
    setup = _Setup(
        simulated,
        indexers,
        rule,
        horizon,
        discount,
        np.random.default_rng(seed).integers(2**63, size=2).tolist(),
    )
    size = max(1, min(_CHUNK_RUNS, _CHUNK_PLAYS // horizon, _CHUNK_PLAYS // len(simulated)))
    counts = (min(size, runs - done) for done in range(0, runs, size))
    tasks = (((number, count), count / runs) for number, count in enumerate(counts))
    chunks = {}
    with runner:
        runner.progress.begin(runs, "runs")
        runner.expect(
            _ARM_SECONDS.get(rule.kind, _LOOK_UP_SECONDS) * len(simulated) * horizon * runs,
            "fewer runs are faster: a tenth of them gives about three times the standard error",
            tasks=1 if rule.kind == "user" else runs / size,
        )
        runner.start(
            setup,
            brief=rule.kind == "user" or runs * horizon * len(simulated) <= _CHUNK_PLAYS,
            held=shared.bytes,
            each_worker=8 * min(size, runs) * sum(arm.numbers_a_run for arm in simulated),
        )
        for (number, _), chunk in runner.map(_chunk, tasks):
            chunks[number] = chunk
    rewards, regrets, played = zip(*(chunks[number] for number in sorted(chunks)), strict=True)
    regret, regret_stderr = _combine(regrets) if bayesian else (None, None)
    mean_plays = _checks.read_only(np.sum(played, axis=0) / runs)
    return Simulation(*_combine(rewards), regret, regret_stderr, mean_plays, runs)
