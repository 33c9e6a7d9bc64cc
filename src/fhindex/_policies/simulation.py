"""Monte Carlo runs of a policy. Runs come in fixed chunks, each with a random stream of its own."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex import _checks
from fhindex._arm.simulation import Part, Shared, cast
from fhindex._checks import Floats, Ints
from fhindex._counts.arm import BernoulliArm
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
    parts: list[Part]
    rule: Rule
    horizon: int
    discount: float
    entropy: list[int]


def _summary(values: Floats) -> Summary:
    deviations = values - values.mean()
    unit = float(np.abs(deviations).max()) or 1.0  # so that huge rewards do not overflow when squared
    return len(values), float(values.mean()), unit * math.sqrt(np.square(deviations / unit).sum())


def _combine(summaries: Iterable[Summary]) -> tuple[float, float]:
    """The mean and its standard error."""
    runs, mean, spread = 0, 0.0, 0.0
    for count, chunk_mean, chunk_spread in summaries:
        runs += count
        spread = math.hypot(
            spread, chunk_spread, (chunk_mean - mean) * math.sqrt(count * (runs - count) / runs)
        )
        mean += (chunk_mean - mean) * (count / runs)
    return mean, spread / math.sqrt(runs * (runs - 1)) if runs > 1 else math.nan


def _chunk(setup: _Setup, monitor: Monitor, number: int, runs: int) -> tuple[Summary, Summary, Ints]:
    rule, charge = setup.rule, setup.rule.charge
    random = np.random.default_rng(np.random.SeedSequence(setup.entropy, spawn_key=(number,)))
    tracks, truths = zip(*(part.track(random, runs) for part in setup.parts), strict=True)
    for track, table in zip(tracks, rule.tables, strict=False):
        track.use_table(np.require(table._values, requirements="A"), table._offsets)

    def ask(remaining: int) -> list[int]:
        return rule.ask(
            [part.state(track) for part, track in zip(setup.parts, tracks, strict=True)], remaining
        )

    earned, expected, played = play_runs(
        list(tracks), random.bit_generator, KINDS.get(rule.kind, ask), rule.plays,
        -math.inf if charge is None else charge, charge or 0.0, TIE, setup.horizon, setup.discount, runs,
        monitor,
    )  # fmt: skip
    best = (
        np.max(truths, axis=0, keepdims=True) if rule.plays == 1 else np.sort(truths, axis=0)[-rule.plays :]
    )
    best = best if charge is None else np.maximum(best - charge, 0)
    length = (
        setup.horizon
        if setup.discount == 1
        else math.expm1(setup.horizon * math.log(setup.discount)) / (setup.discount - 1)
    )
    return _summary(earned), _summary(np.maximum(length * best.sum(axis=0) - expected, 0)), played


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
    horizon, runs = (
        int(_checks.counts("horizon", _checks.count("horizon", horizon))),
        _checks.count("runs", runs),
    )
    discount = discount_of_run(discount, policy)
    runner = Runner(workers, None, progress)
    details = starting_states(models, rule, starts), one_each("rates", rates, len(models))
    tables = rule.tables or [None] * len(models)
    shared = Shared()
    parts = [
        cast(model, k, start, rate, table, horizon, shared)
        for k, (model, start, rate, table) in enumerate(zip(models, *details, tables, strict=True))
    ]
    bayesian = all(part.bayesian for part in parts)
    if rule.kind == "thompson" and not bayesian:
        raise TypeError(
            "Thompson sampling needs a posterior: every arm must be Bernoulli, categorical or Gaussian"
        )
    if rule.kind == "play-the-winner" and not (
        rule.plays == 1 and all(isinstance(m, BernoulliArm) for m in models)
    ):
        raise TypeError("play-the-winner needs Bernoulli arms, played one at a time")
    setup = _Setup(
        parts, rule, horizon, discount, np.random.default_rng(seed).integers(2**63, size=2).tolist()
    )
    size = max(1, min(_CHUNK_RUNS, _CHUNK_PLAYS // horizon, _CHUNK_PLAYS // len(parts)))
    counts = (min(size, runs - done) for done in range(0, runs, size))
    tasks = (((number, count), count / runs) for number, count in enumerate(counts))
    chunks = {}
    with runner:
        runner.progress.begin(runs, "runs")
        runner.expect(
            _ARM_SECONDS.get(rule.kind, _LOOK_UP_SECONDS) * len(parts) * horizon * runs,
            "fewer runs are faster: a tenth of them gives about three times the standard error",
            tasks=1 if rule.kind == "user" else runs / size,
        )
        runner.start(
            setup,
            brief=rule.kind == "user" or runs * horizon * len(parts) <= _CHUNK_PLAYS,
            held=shared.bytes,
            each_worker=8 * min(size, runs) * sum(part.numbers_a_run for part in parts),
        )
        for (number, _), chunk in runner.map(_chunk, tasks):
            chunks[number] = chunk
    rewards, regrets, played = zip(*(chunks[number] for number in sorted(chunks)), strict=True)
    regret, regret_stderr = _combine(regrets) if bayesian else (None, None)
    mean_plays = _checks.read_only(np.sum(played, axis=0) / runs)
    return Simulation(*_combine(rewards), regret, regret_stderr, mean_plays, runs)
