"""Monte Carlo runs of a policy. Runs come in fixed chunks, each with a random stream of its own."""

import copy
import functools
import math
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fhindex import _checks
from fhindex._arm.simulation import IndexerFactory, RunSetting, Shared, SimulatedArm
from fhindex._checks import Floats, Ints
from fhindex._policies.arguments import Bandit, as_bandit, discount_of_run
from fhindex._policies.index_policy import TIE
from fhindex._policies.names import NamedArray, one_each
from fhindex._policies.rules import Rule
from fhindex._policies.runs import KINDS, play_runs
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import Runner

if TYPE_CHECKING:
    from distributed import Client

_CHUNK_PLAYS = 1 << 19
_CHUNK_RUNS = 1 << 14
# Roughly one core's time for each arm at each play.
_LOOK_UP_SECONDS = 1e-8
_ARM_SECONDS = {"thompson": 1e-7, "user": 2e-6}
_COLD_RUNS = 50  # with a tolerance, later runs find most of their indices in the cache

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
        The mean number of plays of each arm. If the arms have names, those index it too.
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
    tol: float
    endless: bool
    apart: bool  # whether chunks may run at once, so that each needs its own copy of a user's policy


@dataclass(frozen=True)
class _Plan:
    """What `play_runs` reads."""

    policy: int | Callable[[int], list[int]]
    plays: int
    charge: float | None
    horizon: int
    discount: float
    tol: float
    endless: bool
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
    rule = copy.deepcopy(setup.rule) if setup.apart else setup.rule
    random = np.random.default_rng(np.random.SeedSequence(setup.entropy, spawn_key=(number,)))
    tracks, truths = map(list, zip(*(arm.track(random, runs) for arm in setup.arms), strict=True))

    def ask(remaining: int) -> list[int]:
        states = [arm.state(track.current()) for arm, track in zip(setup.arms, tracks, strict=True)]
        return rule.ask(states, remaining)

    policy = KINDS.get(rule.kind, ask)
    plan = _Plan(policy, rule.plays, rule.charge, setup.horizon, setup.discount, setup.tol, setup.endless)
    made = {make: make() for make in set(setup.indexers)}  # equal arms share an indexer
    for indexer in made.values():
        indexer.watch(monitor)
    indexers = [made[make] for make in setup.indexers]
    earned, expected, played = play_runs(tracks, indexers, random.bit_generator, plan, runs, monitor)
    regrets = np.maximum(_best_possible(setup, truths) - expected, 0)
    return _summary(earned), _summary(regrets), played


def _prepare(
    bandit: Bandit, rates: Any, horizon: int, shared: Shared, solver: Callable[[], Runner]
) -> tuple[list[SimulatedArm], list[IndexerFactory]]:
    """Each arm's part in the runs, and the way to its indices if the rule needs them."""
    simulated = []
    indexers = []
    for k, rate in enumerate(one_each("rates", rates, bandit.names, len(bandit.arms))):
        setting = RunSetting(bandit.name(k), bandit.starts[k], rate, horizon, shared, solver)
        simulated.append(bandit.arms[k]._simulated(setting))
        if bandit.sources:
            indexers.append(bandit.sources[k].for_simulation(bandit.arms[k], simulated[k], setting))
    rule = bandit.rule
    if rule.kind == "thompson" and not all(arm.bayesian for arm in simulated):
        raise TypeError("Thompson sampling needs a posterior, so every arm must be Bayesian")
    if rule.kind == "play-the-winner" and not (rule.plays == 1 and all(arm.binary for arm in simulated)):
        raise TypeError("play-the-winner needs Bernoulli arms, played one at a time")
    return simulated, indexers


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
    executor: "Executor | Client | None" = None,
    progress: ProgressArgument = None,
) -> Simulation:
    """Estimate what a policy earns. The result for a seed does not depend on `workers` or `executor`.

    Parameters
    ----------
    policy
        An `IndexPolicy` or a `GittinsPolicy`; ``"myopic"``, ``"thompson"`` or ``"play-the-winner"``; or an
        object whose ``choose(states, remaining)`` returns an arm, or a list of `plays` of them. That
        is called in the caller's thread, one run after another, unless there is an executor.
    arms : sequence or mapping of arms
        With names, here or in the policy, `rates` and `starts` may be mappings too.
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
    workers, executor, progress
        As for `solve_finite`. Each chunk of runs on an executor gets its own copy of a user's policy.

    Examples
    --------
    >>> arms = [fh.BernoulliArm()] * 2
    >>> result = fh.simulate(fh.IndexPolicy(arms), arms, 20, runs=100_000, seed=1)
    >>> round(result.mean, 1), round(result.stderr, 2)
    (12.4, 0.02)
    """
    bandit = as_bandit(policy, arms, plays, starts)
    rule = bandit.rule
    horizon = int(_checks.counts("horizon", _checks.count("horizon", horizon)))
    runs = _checks.count("runs", runs)
    discount = discount_of_run(discount, policy)
    runner = Runner(workers, executor, progress)
    shared = Shared()
    solver = functools.partial(Runner, workers, executor, False if progress is False else None)
    simulated, indexers = _prepare(bandit, rates, horizon, shared, solver)
    entropy = np.random.default_rng(seed).integers(2**63, size=2).tolist()
    by_index = rule.kind == "index"
    tol = policy._comparison_tol if by_index else 0.0
    setup = _Setup(
        arms=simulated,
        indexers=indexers,
        rule=rule,
        horizon=horizon,
        discount=discount,
        entropy=entropy,
        tol=tol,
        endless=by_index and policy._endless,
        apart=executor is not None,
    )

    size = max(1, min(_CHUNK_RUNS, _CHUNK_PLAYS // horizon, _CHUNK_PLAYS // len(simulated)))
    counts = (min(size, runs - done) for done in range(0, runs, size))
    tasks = (((number, count), count / runs) for number, count in enumerate(counts))
    seconds = _ARM_SECONDS.get(rule.kind, _LOOK_UP_SECONDS) * len(simulated) * horizon * runs
    cheaper = "fewer runs are faster: a tenth of them gives about three times the standard error"
    cold = policy._run_seconds(horizon) if by_index else 0.0
    if cold:
        seconds += cold * min(runs, _COLD_RUNS if tol or setup.endless else runs)
        cheaper = f"a policy with a larger tol is faster, and {cheaper}"
    chunks = {}
    with runner:
        runner.progress.begin(runs, ("run", "runs"))
        alone = rule.kind == "user" and executor is None
        runner.expect(seconds, cheaper, tasks=1 if alone else runs / size, steady=not cold)
        runner.start(
            setup,
            brief=rule.kind == "user" or (seconds < 0.1 and runs * horizon * len(simulated) <= _CHUNK_PLAYS),
            held=shared.bytes,
            each_worker=8 * min(size, runs) * sum(arm.numbers_a_run for arm in simulated),
        )
        for (number, _), chunk in runner.map(_chunk, tasks):
            chunks[number] = chunk

    rewards, regrets, played = zip(*(chunks[number] for number in sorted(chunks)), strict=True)
    regret, regret_stderr = _combine(regrets) if all(arm.bayesian for arm in simulated) else (None, None)
    mean_plays = _checks.read_only(np.sum(played, axis=0) / runs)
    if bandit.names is not None:
        mean_plays = NamedArray.of(mean_plays, bandit.names)
    return Simulation(*_combine(rewards), regret, regret_stderr, mean_plays, runs)
