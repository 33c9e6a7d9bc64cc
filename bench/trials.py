"""The goals for trials and A/B tests in blocks. Each runs in a new process, from a cold cache."""

import functools
import math
import tempfile
import time
from pathlib import Path

import numpy as np

import fhindex as fh
from measure import Figure, Figures, in_new_process, timed

RATES = [0.29, 0.458, 0.168, 0.24]
PUBLISHED = {None: 179.64, 0: 166.40}  # Villar, Wason and Bowden (2015), Table 3, by the protected control


def _trial(design: str, control: int | None, runs: int, seed: int) -> tuple[float, float]:
    arms = [fh.BernoulliArm()] * len(RATES)
    start = time.perf_counter()
    blocks = fh.BlockPolicy(fh.GittinsPolicy(arms, discount=0.99), 9, control=control)
    policy = blocks if design == "blocks" else design
    mean = fh.simulate(policy, arms, 417, runs=runs, seed=seed, rates=RATES, workers=2, progress=False).mean
    return time.perf_counter() - start, mean


def _batch(size: int, remaining: int, seed: int) -> float:
    start = time.perf_counter()
    policy = fh.BlockPolicy(fh.IndexPolicy([fh.BernoulliArm()] * 3, tol=2.5e-4), size)
    policy.shares([(82 + seed, 4018), (87, 4013), (90, 4010)], remaining)
    return time.perf_counter() - start


def trials(quick: bool, seed: int) -> Figures:
    runs = 200 if quick else 5000
    baseline = min(in_new_process(_trial, "thompson", None, runs, seed)[0] for _ in range(1 if quick else 3))
    for control, published in PUBLISHED.items():
        case = f"{runs:,} trials of 417 patients in blocks of 9"
        if control is not None:
            case += ", protected control"
        seconds, mean = in_new_process(_trial, "blocks", control, runs, seed)
        yield Figure(case, "times Thompson sampling", seconds / baseline, seconds, 20, at_most=True)
        yield Figure(
            case, f"successes from the paper's {published}", abs(mean - published), None, 1.5, at_most=True
        )
    size, remaining = (200, 5000) if quick else (2000, 187_700)
    seconds = in_new_process(_batch, size, remaining, seed)
    yield Figure(
        f"shares of {size:,} visitors, {remaining:,} left", "seconds", seconds, None, 10, at_most=True
    )


def _late(name: str, runs: int, seed: int) -> tuple[float, float, float]:
    arms = [fh.BernoulliArm()] * 10
    policy = name if name == "thompson" else fh.IndexPolicy(arms)
    start = time.perf_counter()
    found = fh.simulate(policy, arms, 1000, runs=runs, seed=seed, delay=50, count_pending=name == "counted")
    return time.perf_counter() - start, found.regret, found.regret_stderr


def late_outcomes(quick: bool, seed: int) -> Figures:
    runs = 100 if quick else 5000
    found = {name: in_new_process(_late, name, runs, seed) for name in ("thompson", "ignored", "counted")}
    case = f"{runs:,} runs of 1,000 plays, 10 Bernoulli arms, delay 50"
    seconds, regret, error = found["counted"]
    yield Figure(case, "times Thompson sampling", seconds / found["thompson"][0], seconds, 2, at_most=True)
    yield Figure(case, "regret, counting pending plays", regret, None, 37, True, error)
    yield Figure(case, "regret, ignoring them", found["ignored"][1], stderr=found["ignored"][2])
    yield Figure(case, "regret of Thompson sampling", found["thompson"][1], stderr=found["thompson"][2])


def _analysed(runs: int, seed: int) -> tuple[float, float]:
    arms = [fh.BernoulliArm()] * len(RATES)
    design = fh.BlockPolicy(fh.IndexPolicy(arms, seed=seed), 9, control=0)
    agent, random, rows = fh.Agent(design, 417), np.random.default_rng(seed), []
    while agent.remaining:
        arm = agent.choose()
        rows.append((arm, int(random.random() < RATES[arm])))
        agent.update(*rows[-1])
    played, outcomes = zip(*rows, strict=True)
    analysing = timed(lambda: fh.analyse(design, played, outcomes, runs=runs, seed=seed), runs / 1000)[0]
    return analysing, timed(lambda: fh.simulate(design, arms, 417, runs=runs, rates=RATES), runs / 1000)[0]


def _long_log(plays: int, seed: int) -> tuple[float, float]:
    """The seconds to read a log, and then to find its posteriors, once both have loaded what they need."""
    random = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        arms = random.choice(["control", "new"], plays)
        rows = zip(range(plays), arms, random.binomial(1, 0.02, plays), strict=True)
        path.write_text("visitor,arm,outcome\n" + "".join(f"{row},{arm},{won}\n" for row, arm, won in rows))
        reading = timed(lambda: fh.read_log(path))[0]
        both = timed(lambda: str(fh.analyse("equal", fh.read_log(path), runs=0)))[0]
    return reading, both - reading


def rerandomisation(quick: bool, seed: int) -> Figures:
    replays = 100 if quick else 10_000
    seconds, baseline = in_new_process(_analysed, replays, seed)
    case = f"analyse: 417 patients on four arms, {replays:,} replays"
    yield Figure(case, "times simulate", seconds / baseline, seconds, 2, at_most=True)

    plays = 20_000 if quick else 610_000
    reading, seconds = in_new_process(_long_log, plays, seed)
    case = f"analyse: the posteriors of a log of {plays:,} plays"
    yield Figure(case, "times reading it", seconds / reading, seconds, 3, at_most=True)

    arms = [fh.BernoulliArm()] * 3
    runs = 20 if quick else 1000
    assess = functools.partial(fh.assess, arms=arms, horizon=198, test="rerandomisation", seed=seed)
    protected, plain = (fh.BlockPolicy(fh.IndexPolicy(arms), 9, control=control) for control in (0, None))
    for name, design in (("index blocks", plain), ("protected blocks", protected)):
        for rate, drift in [(0.05, 0), (0.3, 0), (0.9, 0), (0.05, 0.25), (0.3, 0.25), (0.9, -0.25)]:
            found = assess(design, rates=[rate] * 3, drift=drift, runs=runs, replays=19)
            error = math.sqrt(0.05 * 0.95 / (2 * runs))
            limit = round(0.05 + 3 * error, 3)
            case = f"{name}, rate {rate}, drift {drift}"
            yield Figure(case, "type I error", (found.type1 + found.power) / 2, None, limit, True, error)
        found = assess(design, rates=[0.3, 0.3, 0.5], runs=runs, replays=19 if quick else None)
        yield Figure(f"{name}, rates 0.3, 0.3 and 0.5", "power", found.power, stderr=found.power_stderr)
