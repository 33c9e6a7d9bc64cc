"""Monte Carlo runs of a policy. Runs come in fixed chunks, each with a random stream of its own."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import ArrayLike

from fhindex import _checks
from fhindex._arms.base import BaseArm
from fhindex._arms.simulation import IndexerFactory, RunSetting, Shared, SimulatedArm
from fhindex._arms.tolerance import Tolerance
from fhindex._checks import Floats, Ints, Seed, read_only
from fhindex._messages import show
from fhindex._policies.bandit import Arms, Bandit, as_bandit, discount_of_run
from fhindex._policies.index_rule import too_large
from fhindex._policies.kernels import OutOfReach
from fhindex._policies.names import by_arm, one_each
from fhindex._policies.priors import warn_of_prior
from fhindex._runtime.progress import ProgressArgument
from fhindex._runtime.tasks import ExecutorArgument, Runner
from fhindex._simulation.chunks import Chunk, Outcomes, Setup, join, mean_and_error, run_chunk
from fhindex._simulation.kernels import SAMPLED_BLOCKS
from fhindex._simulation.result import Simulation

_CHUNK_PLAYS = 1 << 19
_CHUNK_RUNS = 1 << 14
# Roughly one core's time for each arm at each play.
_LOOK_UP_SECONDS = 1e-8
_ARM_SECONDS = {"thompson": 1e-7, "user": 2e-7}
_COLD_RUNS = 50  # with a tolerance, later runs find most of their indices in the cache
_ROUNDING = 1e-12  # in a rate and its drift
_PAIRED_BYTES = 56  # for each run: its two rewards, as a record keeps them, and its difference from a rival
_RECORD_BYTES = 80  # for each run and arm: in its chunk, and again when the chunks are joined


def _prepare(
    bandit: Bandit, rates: object, horizon: int, shared: Shared, solver: Callable[[], Runner]
) -> tuple[list[SimulatedArm], list[IndexerFactory]]:
    """Each arm's part in the runs, and the way to its indices if the rule needs them."""
    simulated = []
    indexers = []
    for k, rate in enumerate(one_each("rates", rates, bandit.names, len(bandit.arms))):
        setting = RunSetting(bandit.name(k), bandit.starts[k], rate, horizon, shared, solver)
        simulated.append(bandit.arms[k]._simulated(setting))
        if bandit.sources:  # for a block policy, this only checks that its tables cover the run
            indexers.append(bandit.sources[k].for_simulation(bandit.arms[k], simulated[k], setting))
    rule = bandit.rule
    if rule.kind == "thompson" and not all(arm.bayesian for arm in simulated):
        raise TypeError("Thompson sampling needs a posterior, so every arm must be Bayesian")
    if rule.kind == "play-the-winner" and not (
        rule.plays == 1 and all(arm.failure is not None for arm in simulated)
    ):
        raise TypeError("play-the-winner needs Bernoulli arms, played one at a time")
    return simulated, indexers


def _check_priors(bandit: Bandit, rates: object, simulated: list[SimulatedArm]) -> None:
    """Warn of the first untried arm whose true rate lies far outside the prior that the policy goes by."""
    kind = bandit.blocks.kind if bandit.blocks else bandit.rule.kind
    if rates is None or kind not in ("index", "thompson", "myopic"):
        return
    for k, rate in enumerate(one_each("rates", rates, bandit.names, len(bandit.arms))):
        if rate is None or not simulated[k].bayesian:
            continue
        track, truths = simulated[k].track(np.random.default_rng(0), 1)
        belief = bandit.sources[k].reckoner if bandit.sources else track
        if belief and not track.plays_of(tuple(simulated[k].first)) and belief.is_far_from_prior(truths[0]):
            finding = f"arm {bandit.name(k)} has the true mean {truths[0]:.3g}"
            return warn_of_prior(finding, bandit.arms[k]._layout_class)


def _checkpoints(given: object, horizon: int) -> Ints:
    plays = np.array(_checks.counts("checkpoints", given, least=1))
    if plays.ndim != 1 or not plays.size:
        raise ValueError(
            f"checkpoints must list some numbers of plays, such as range(10, 101, 10), not {show(given)}"
        )
    if plays.max() > horizon:
        raise ValueError(f"checkpoints must be at most the horizon, {horizon}, not {plays.max()}")
    return plays


def _drift(given: object, bandit: Bandit, simulated: list[SimulatedArm]) -> float:
    drift = _checks.real("drift", given)
    if drift and bandit.rule.charge is not None:
        raise ValueError("drift cannot go with a charge")
    for k, (least, most) in enumerate(arm.drifts for arm in simulated):
        if drift and least == most:
            raise ValueError(
                f"arm {bandit.name(k)} cannot drift: that needs normal or Poisson rewards, or two payoffs "
                "and a true rate"
            )
        if not least - _ROUNDING <= drift <= most + _ROUNDING:
            raise ValueError(
                f"drift must be from {least:g} to {most:g} for arm {bandit.name(k)}, not {drift}"
            )
    return drift


def _seconds(bandit: Bandit, horizon: int, runs: int, decisions: int) -> tuple[float, bool]:
    """Roughly one core's time, and whether some of it goes to filling a cache."""
    seconds = _ARM_SECONDS.get(bandit.rule.kind, _LOOK_UP_SECONDS) * len(bandit.arms) * decisions * runs
    index = bandit.index
    if index is None or (bandit.blocks and bandit.blocks.kind != "index"):
        return seconds, False
    if not (cold := index.run_seconds(horizon, bandit.starts)):
        return seconds, False
    sharing = index.terms.tol or index.terms.endless
    return seconds + cold * (min(runs, _COLD_RUNS) if sharing else runs), True


@dataclass(frozen=True)
class Job:
    """The arguments of `simulate` that say how to run, and not what."""

    workers: int | None
    executor: ExecutorArgument
    progress: ProgressArgument


@dataclass(frozen=True)
class Conditions:
    """Those that say what happens in a run, and what is kept of it. Only the discount has been checked.

    With a `control`, each run's statistic against it is kept; a `judge` then lends its prior to all the arms
    for that. With `scripts`, run r has the outcomes of row r modulo their number, whichever arms it plays;
    NaN never comes back, and the run ends with the row. Such a run may have `delays`, one for each play. It
    may also be made to play the arms that are `followed`, and then gives the policy's chance of each.
    """

    rates: object = None
    discount: float = 1.0
    delay: int = 0
    count_pending: bool = False
    record: bool = False
    checkpoints: object = None
    drift: float = 0.0
    control: int | None = None
    judge: BaseArm | None = None
    scripts: Floats | None = None
    delays: Ints | None = None
    followed: Ints | None = None
    check_priors: bool = False  # against the rates; of several jobs with the same arms, only the first does


@dataclass(frozen=True)
class Result:
    simulation: Simulation
    arms: list[SimulatedArm]
    unit: float  # of the record's means and squares
    record: Outcomes | None


def _decisions(bandit: Bandit, horizon: int, scripts: Floats | None) -> int:
    """How many a run takes, with those in the blocks that a block policy imagines."""
    decisions = horizon if scripts is None else scripts.shape[1]
    if bandit.blocks and bandit.blocks.kind == "index":
        decisions *= min((min(bandit.blocks.size, horizon) + 1) // 2, SAMPLED_BLOCKS)
    return decisions


def set_up(bandit: Bandit, horizon: int, job: Job, seed: Seed, given: Conditions, shared: Shared) -> Setup:
    """Check the conditions, and prepare what all the runs need."""
    rule = bandit.rule
    horizon = int(_checks.counts("horizon", _checks.count("horizon", horizon)))
    delay = min(_checks.count("delay", given.delay, least=0), horizon * rule.plays)
    count_pending = _checks.flag("count_pending", given.count_pending)
    solver = functools.partial(Runner, job.workers, job.executor, False if job.progress is False else None)
    simulated, indexers = _prepare(bandit, given.rates, horizon, shared, solver)
    if given.check_priors:
        _check_priors(bandit, given.rates, simulated)
    if delay and any(arm.can_finish for arm in simulated):
        raise ValueError(
            "delay must be 0 when an arm can finish, since the policy could then play it unawares"
        )
    bayesian = all(arm.bayesian for arm in simulated)
    if count_pending and not bayesian:
        raise TypeError("count_pending needs a posterior mean, so every arm must be Bayesian")
    asked = None if given.checkpoints is None else _checkpoints(given.checkpoints, horizon)
    checkpoints = [horizon] if asked is None else np.append(asked, horizon)
    missing = given.scripts is not None and bool(np.isnan(given.scripts).any())
    late = delay > 0 or given.delays is not None or missing
    judge = None
    if given.judge is not None:
        judge = given.judge._simulated(RunSetting("", None, None, horizon, shared, solver))
    work_a_run = max(_decisions(bandit, horizon, given.scripts), len(simulated))
    return Setup(
        arms=simulated,
        indexers=[] if bandit.blocks else indexers,
        rule=rule,
        blocks=bandit.blocks,
        horizon=horizon,
        checkpoints=np.unique(np.array(checkpoints, np.int64)),
        asked_checkpoints=asked,
        discount=given.discount,
        delay=delay if given.delays is None else given.delays,
        count_pending=count_pending and late and rule.kind != "play-the-winner",
        drift=_drift(given.drift, bandit, simulated),
        scripts=given.scripts,
        followed=given.followed,
        control=given.control,
        judge=judge,
        record=_checks.flag("record", given.record),
        entropy=np.random.default_rng(seed).integers(2**63, size=2).tolist(),
        tol=bandit.index.tol if bandit.index else Tolerance(),
        endless=bandit.index is not None and bandit.index.terms.endless,
        apart=job.executor is not None,
        chunk_runs=max(1, min(_CHUNK_RUNS, _CHUNK_PLAYS // work_a_run)),
    )


def _summarised(whole: Chunk, runs: int, bandit: Bandit, setup: Setup) -> Simulation:
    """The means over all the runs."""
    means, means_stderr = mean_and_error(whole.rewards)
    regrets, regrets_stderr = mean_and_error(whole.regrets)
    has_regret = all(arm.bayesian for arm in setup.arms)
    simulation = Simulation(
        mean=float(means[-1]),
        stderr=float(means_stderr[-1]),
        regret=float(regrets[-1]) if has_regret else None,
        regret_stderr=float(regrets_stderr[-1]) if has_regret else None,
        plays=by_arm(read_only(whole.plays / runs), bandit.names),
        runs=runs,
        plays_at_a_time=setup.rule.plays,
        charge=setup.rule.charge,
    )
    asked = setup.asked_checkpoints
    if asked is None:
        return simulation
    places = setup.checkpoints.searchsorted(asked)
    return replace(
        simulation,
        checkpoints=read_only(asked),
        means=read_only(means[places]),
        means_stderr=read_only(means_stderr[places]),
        regrets=read_only(regrets[places]) if has_regret else None,
        regrets_stderr=read_only(regrets_stderr[places]) if has_regret else None,
    )


def _bytes_kept(setup: Setup, runs: int) -> int:
    """What the results take."""
    if not setup.record:
        return _PAIRED_BYTES * runs if setup.paired else 0
    scripts = 0 if setup.control is None else 16 * runs * setup.horizon
    return _RECORD_BYTES * runs * len(setup.arms) + scripts


def _bytes_a_worker(setup: Setup, runs: int) -> int:
    """What one chunk takes while it is played."""
    numbers_a_run = sum(arm.numbers_a_run for arm in setup.arms) + 6 * len(setup.checkpoints)
    waiting = setup.delay if isinstance(setup.delay, int) else 2 * len(setup.delay)  # plays that it keeps
    numbers_a_play = 2 + max(len(arm.first) for arm in setup.arms)
    return 8 * (min(setup.chunk_runs, runs) * numbers_a_run + waiting * numbers_a_play)


def _start(runner: Runner, bandit: Bandit, setup: Setup, runs: int, shared: Shared) -> None:
    """Tell the runner how much time and memory the runs will take."""
    decisions = _decisions(bandit, setup.horizon, setup.scripts)
    seconds, cold = _seconds(bandit, setup.horizon, runs, decisions)
    cheaper = "fewer runs are faster: a tenth of them gives about three times the standard error"
    if cold:
        cheaper = f"a policy with a larger tol is faster, and {cheaper}"
    in_python = setup.rule.kind == "user"
    tasks = 1 if in_python and not setup.apart else runs / setup.chunk_runs
    open_ended = all(arm.can_finish for arm in setup.arms)  # only its pace can tell its length
    runner.expect(0 if open_ended else seconds, cheaper, tasks=tasks, steady=not cold)
    runner.start(
        setup,
        brief=in_python or (seconds < 0.1 and runs * decisions * len(setup.arms) <= _CHUNK_PLAYS),
        held=shared.bytes + _bytes_kept(setup, runs),
        each_worker=_bytes_a_worker(setup, runs),
    )


def play(
    runner: Runner, bandit: Bandit, setup: Setup, runs: int, shared: Shared, share: float = 1.0
) -> Result:
    """Play the runs, which are that share of the runner's whole job."""
    _start(runner, bandit, setup, runs, shared)
    size = setup.chunk_runs
    counts = (min(size, runs - done) for done in range(0, runs, size))
    tasks = (((number, number * size, count), share * count / runs) for number, count in enumerate(counts))
    try:
        whole, records = join((number, chunk) for (number, *_), chunk in runner.map(run_chunk, tasks))
    except OutOfReach as error:
        raise too_large(bandit.names, error, bandit.blocks.control if bandit.blocks else None) from None

    simulation = _summarised(whole, runs, bandit, setup)
    if not records:
        return Result(simulation, setup.arms, setup.unit, None)
    parts = ([getattr(each, part.name) for each in records] for part in fields(Outcomes))
    kept = Outcomes(*(read_only(np.concatenate(pieces)) for pieces in parts))
    if setup.record:
        pulls, totals = (by_arm(values, bandit.names) for values in (kept.pulls, kept.totals))
        simulation = replace(simulation, rewards=kept.rewards, pulls=pulls, totals=totals)
    return Result(simulation, setup.arms, setup.unit, kept)


def run(bandit: Bandit, horizon: int, runs: int, job: Job, seed: Seed, given: Conditions) -> Result:
    """`simulate`, for a bandit that has been checked."""
    runs = _checks.count("runs", runs)
    runner = Runner(job.workers, job.executor, job.progress)
    shared = Shared()
    setup = set_up(bandit, horizon, job, seed, given, shared)
    with runner:
        runner.progress.begin(runs, ("run", "runs") if setup.followed is None else ("check", "checks"))
        return play(runner, bandit, setup, runs, shared)


def simulate(
    policy: object,
    arms: Arms,
    horizon: int,
    *,
    runs: int,
    seed: Seed = None,
    discount: float | None = None,
    rates: object = None,
    plays: int | None = None,
    charge: float | None = None,
    starts: object = None,
    record: bool = False,
    delay: int = 0,
    count_pending: bool = False,
    drift: float = 0.0,
    checkpoints: ArrayLike | None = None,
    workers: int | None = None,
    executor: ExecutorArgument = None,
    progress: ProgressArgument = None,
) -> Simulation:
    """Estimate what a policy earns. The result for a seed does not depend on `workers` or `executor`.

    Parameters
    ----------
    policy
        An `IndexPolicy`, a `GittinsPolicy` or a `BlockPolicy`; ``"myopic"``, ``"thompson"``,
        ``"play-the-winner"`` or ``"equal"``; or an object whose ``choose(states, remaining)`` returns an arm,
        or a list of `plays` of them. That is called in the caller's thread, one run after another, unless
        there is an executor.
    arms : sequence or mapping of arms
        With names, here or in the policy, `rates` and `starts` may be mappings too.
    horizon, runs : int
    seed : optional
        Anything that ``numpy.random.default_rng`` takes.
    discount : float, optional
        The factor on each later reward. The default is none, with a warning if the policy's indices have one.
    rates : sequence, optional
        Each arm's truth: its mean; for a categorical arm, its probabilities; for a Student arm, perhaps
        a pair (mean, sd). By default, and for an item None, each run draws it from the prior.
    plays : int, optional
        Arms played at a time; by default the policy's own attribute, or else 1.
    charge : float, optional
        What each play costs; by default the policy's own attribute, or else nothing. ``"myopic"`` then plays
        only arms whose expected reward is at least the charge, and ``"thompson"`` only those whose draw is.
        ``"equal"`` and ``"play-the-winner"`` play whatever the charge is, and pay it.
    starts : sequence, optional
        Each arm's first state. The default is the start of its table, else its own start; for a MarkovArm,
        its first state.
    record : bool
        Keep each run's reward, and its pulls and totals by arm.
    delay : int
        The policy sees an outcome only once this many more plays have been assigned.
    count_pending : bool
        Until then, the policy counts the play as pending, as for `IndexPolicy.choose`.
    drift : float
        Every arm's true mean rises by this much, evenly, from the first play to the last.
    checkpoints : sequence of int, optional
        Numbers of plays, or with several at a time of rounds, after which to keep the reward so far,
        and the regret if there is one.
    workers, executor, progress
        As for `solve_finite`. Each chunk of runs on an executor gets its own copy of a user's policy.

    Examples
    --------
    >>> arms = [fh.BernoulliArm()] * 2
    >>> result = fh.simulate(fh.IndexPolicy(arms), arms, 20, runs=100_000, seed=1)
    >>> round(result.mean, 1), round(result.stderr, 2)
    (12.4, 0.02)
    """
    bandit = as_bandit(policy, arms, plays, starts, charge)
    given = Conditions(
        rates,
        discount_of_run(discount, policy),
        delay,
        count_pending,
        record,
        checkpoints,
        drift,
        check_priors=True,
    )
    return run(bandit, horizon, runs, Job(workers, executor, progress), seed, given).simulation
