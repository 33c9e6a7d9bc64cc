"""The speed and memory goals. Each is a ratio taken in one run, or a peak for a whole process."""

import _thread
import importlib.util
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

import baselines
import fhindex as fh
import instances
from cluster import cluster
from decisions import simulations, steps, tolerances
from fhindex import reference
from measure import Figure, in_new_process, solved_apart, timed

Figures = Iterator[Figure]


def dense(quick: bool, seed: int) -> Figures:
    cases: list[tuple[str, Callable[[int, int], fh.MarkovArm], int, int, float]] = [
        ("random chain", instances.random_chain, 1000, 50, 4),
        ("random chain", instances.random_chain, 2000, 50, 20),
        ("random chain", instances.random_chain, 500, 200, 30),
        ("AR(1)", instances.autoregression, 1000, 50, 20),
        ("slow mixing", instances.slow_chain, 1000, 50, 4),
    ]
    for name, build, full, horizon, goal in cases:
        n = full // 8 if quick else full
        arm, case = build(n, seed), f"{name}, n {n}, T {horizon}"
        seconds, table = timed(
            lambda a=arm, h=horizon: fh.solve_finite(a, h, workers=2, progress=False), 0.2 if quick else 5
        )
        yield Figure(
            case, "times faster than the paper floor", baselines.paper_floor(table) / seconds, seconds, goal
        )
        if full == 2000:
            one, two = (solved_apart("solve_finite", build, (n, seed), horizon, workers=w) for w in (1, 2))
            yield Figure(case, "peak MB", two["megabytes"], None, 400, at_most=True)
            yield Figure(case, "two workers against one", one["seconds"] / two["seconds"], None, 1.7)


def block_rag(quick: bool, seed: int) -> Figures:
    n = 50 if quick else 400
    arm = instances.random_chain(n, seed)
    seconds, values = timed(lambda: reference.block_rag(arm.P, arm.R, 50), 0.2)
    ours, table = timed(lambda: fh.solve_finite(arm, 50, workers=2), 0.5)
    case = f"random chain, n {n}, T 50"
    yield Figure(
        case, "`reference.block_rag`, in paper floors", seconds / baselines.paper_floor(table), seconds
    )
    yield Figure(case, "times faster than `reference.block_rag`", seconds / ours, ours)
    yield Figure(
        case, "largest difference from it", np.abs(values - table.values).max(), None, 1e-12, at_most=True
    )


def scaling(quick: bool, seed: int) -> Figures:
    n = 1000 if quick else 10_000
    small, large = (instances.birth_death(size, seed) for size in (n, 10 * n))
    before, after = (
        timed(lambda a=arm: fh.solve_finite(a, 30, workers=2, progress=False))[0] for arm in (small, large)
    )
    yield Figure(
        f"birth-death, T 30, n {10 * n:,}",
        f"times the time for n {n:,}",
        after / before,
        after,
        15,
        at_most=True,
    )
    arm = instances.random_chain(100, seed)
    before, after = (
        timed(lambda h=h: fh.solve_finite(arm, h, discount=0.9, workers=2), 1)[0] for h in (500, 5000)
    )
    yield Figure(
        "random chain, n 100, T 5,000, discount 0.9",
        "times the time for T 500",
        after / before,
        after,
        3,
        at_most=True,
    )
    arm = instances.random_chain(10, seed)
    seconds, _ = timed(lambda: fh.solve_finite(fh.MarkovArm(arm.P, arm.R), 20), 0.5)
    yield Figure(
        "random chain, n 10, T 20",
        "milliseconds, with building the arm",
        1000 * seconds,
        None,
        1,
        at_most=True,
    )


def bernoulli(quick: bool, seed: int) -> Figures:
    arm = fh.BernoulliArm()
    seconds, table = timed(lambda: fh.solve_relevant(arm, 90, workers=2), 1)
    yield Figure(
        "Bernoulli, T 90",
        "times faster than BlockRAG(i0)'s multiplies",
        baselines.bernoulli_floor(table) / seconds,
        seconds,
        200,
    )
    horizon = 150 if quick else 300
    run = solved_apart("solve_relevant", fh.BernoulliArm, (), horizon, workers=2)
    yield Figure(f"Bernoulli, T {horizon}", "peak MB", run["megabytes"], run["seconds"], 200, at_most=True)
    remaining = 500 if quick else 5000
    (slow, expected), (seconds, found) = (
        timed(lambda: baselines.numpy_index(remaining), 1),
        timed(lambda: fh.index(arm, remaining), 0.5),
    )
    case = f"one Bernoulli index, {remaining:,} left"
    yield Figure(case, "times faster than NumPy", slow / seconds, seconds, 10)
    yield Figure(case, "difference from it", abs(found - expected), None, 1e-12, at_most=True)


def tolerance(quick: bool, seed: int) -> Figures:
    horizon = 200 if quick else 1000
    exact, one, two = (
        solved_apart("solve_relevant", fh.BernoulliArm, (), horizon, tol=tol, workers=workers)
        for tol, workers in ((0, 2), (1e-6, 1), (1e-6, 2))
    )
    yield Figure(
        f"Bernoulli, T {horizon}, exact",
        "peak MB beyond the table",
        exact["megabytes"] - exact["table_megabytes"],
        exact["seconds"],
    )
    case = f"Bernoulli, T {horizon}, `tol=1e-6`"
    yield Figure(case, "times faster than exact", exact["seconds"] / two["seconds"], two["seconds"], 10)
    yield Figure(
        case, "peak MB beyond the table", two["megabytes"] - two["table_megabytes"], None, 200, at_most=True
    )
    yield Figure(case, "two workers against one", one["seconds"] / two["seconds"], None, 1.7)


def policies(quick: bool, seed: int) -> Figures:
    arms, runs = [fh.BernoulliArm()] * 2, 10**5 if quick else 10**6
    policy, random = fh.IndexPolicy([fh.solve_relevant(arms[0], 30)] * 2), np.random.default_rng(seed)
    buffer = np.empty(10**6)
    draw = timed(lambda: random.random(out=buffer), 0.3)[0] / len(buffer)
    for workers, name in ((2, "two workers"), (1, "one worker")):
        seconds, _ = timed(
            lambda w=workers: fh.simulate(policy, arms, 30, runs=runs, seed=seed, workers=w), 1
        )
        case = f"simulation, {runs:,} runs of 30 plays, {name}"
        yield Figure(case, "random draws a play", seconds / (30 * runs) / draw, seconds, 15, at_most=True)
    horizon = 50 if quick else 200
    policy = fh.IndexPolicy([fh.solve_relevant(arms[0], horizon)] * 2)
    (seconds, best), (more, value) = (
        timed(lambda: fh.optimal_value(arms, horizon), 0),
        timed(lambda: fh.evaluate(policy, arms, horizon), 0),
    )
    yield Figure(f"two Bernoulli arms, {horizon} plays", "`optimal_value`", best, seconds)
    yield Figure(f"two Bernoulli arms, {horizon} plays", "`evaluate` of the index policy", value, more)


def gittins(quick: bool, seed: int) -> Figures:
    if importlib.util.find_spec("markovianbandit"):
        arm = instances.random_chain(300 if quick else 2000, seed)
        slow, expected = in_new_process(baselines.peer_gittins, arm.P.copy(), arm.R.copy(), 0.9)
        seconds, found = timed(lambda: fh.gittins_index(arm, discount=0.9), 1)
        case = f"Gittins, random chain, n {len(arm.R)}"
        yield Figure(case, "times faster than markovianbandit-pkg", slow / seconds, seconds, 8)
        yield Figure(
            case, "largest difference from it", np.abs(found - expected).max(), None, 1e-9, at_most=True
        )
    else:
        print("markovianbandit-pkg is not installed, so it is left out")
    plays, wins = np.tril_indices(50)
    seconds, _ = timed(
        lambda: fh.gittins_index(fh.BernoulliArm(), (wins, plays - wins), discount=0.9, workers=2), 0.5
    )
    yield Figure("Gittins, 1,275 Bernoulli states, discount 0.9", "seconds", seconds, None, 0.1, at_most=True)
    seconds, _ = timed(lambda: fh.gittins_index(fh.BernoulliArm(), discount=0.999), 0.5)
    yield Figure("Gittins, one Bernoulli state, discount 0.999", "seconds", seconds, None, 1, at_most=True)


def gaussian(quick: bool, seed: int) -> Figures:
    for horizon, goal in ((200, 0.5),) if quick else ((200, 0.5), (1000, 20)):
        seconds, table = timed(
            lambda h=horizon: fh.solve_relevant(fh.GaussianArm(), h, workers=2, progress=False), 0.5
        )
        yield Figure(f"Gaussian, T {horizon}", "seconds", seconds, None, goal, at_most=True)
        change = np.abs(
            fh.solve_relevant(fh.GaussianArm(), horizon, tol=1e-9, progress=False).values - table.values
        ).max()
        yield Figure(
            f"Gaussian, T {horizon}",
            "largest change on a grid 2.4 times as fine",
            change,
            None,
            1e-6,
            at_most=True,
        )


def interruption(quick: bool, seed: int) -> Figures:
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores the signal
    arm, delays = instances.slow_chain(1000 if quick else 4000, seed), []
    for job in (
        lambda: fh.solve_finite(arm, 300, progress=False),
        lambda: fh.calibrate(arm, 300, grid=10**5, progress=False),
        lambda: fh.solve_relevant(fh.BernoulliArm(), 900, progress=False),
        lambda: fh.index(fh.BernoulliArm(), 10**7, progress=False),
    ):
        wait, start = 0.3 if quick else 3, time.perf_counter()
        threading.Timer(wait, _thread.interrupt_main).start()
        try:
            job()
        except KeyboardInterrupt:
            delays.append(time.perf_counter() - start - wait)
    yield Figure(
        "Ctrl-C, the slowest of four long jobs", "seconds to stop", max(delays), None, 1, at_most=True
    )


def start_up(quick: bool, seed: int) -> Figures:
    def seconds(*arguments: str) -> float:
        command = [sys.executable, *arguments]
        return timed(
            lambda: subprocess.run(command, stdout=subprocess.DEVNULL, check=True), 0.3 if quick else 4
        )[0]

    numpy = seconds("-c", "import numpy")
    ours = seconds("-m", "fhindex", "next", "2-1", "2-2", "--remaining", "20")
    yield Figure(
        "`fhindex next 2-1 2-2 --remaining 20`", "times importing NumPy", ours / numpy, ours, 2, at_most=True
    )


GROUPS = [
    start_up,
    simulations,
    steps,
    tolerances,
    dense,
    block_rag,
    scaling,
    bernoulli,
    tolerance,
    policies,
    gittins,
    gaussian,
    interruption,
    cluster,
]
