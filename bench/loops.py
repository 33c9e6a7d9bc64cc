"""The policy inside other people's simulation loops. Each job runs in a new process, from a cold cache."""

import time
from typing import Any

import numba
import numpy as np

import fhindex as fh
from decisions import each_call
from measure import Figure, Figures, in_new_process, peak_bytes, timed

ARMS = 10
# Pilarski, Pilarski and Varró, "Optimal Policy for Bernoulli Bandits": ten arms, from a million runs.
PUBLISHED_REGRETS = {50: 5.427, 100: 7.148, 200: 9.154}


def numpy_loop(gaussian: bool, horizon: int, runs: int, tol: float | str, seed: int) -> dict[str, float]:
    """The seconds of the policy's decisions, and of Thompson sampling's in the same states."""
    random = np.random.default_rng(seed)
    policy = fh.IndexPolicy([fh.GaussianArm() if gaussian else fh.BernoulliArm()] * ARMS, tol=tol, seed=seed)
    truths = random.normal(size=(runs, ARMS)) if gaussian else random.random((runs, ARMS))
    first = np.zeros((runs, ARMS), float if gaussian else int)  # sample means, or successes
    second = np.zeros((runs, ARMS), int)  # pulls, or failures
    rows = np.arange(runs)
    ours = theirs = regret = 0.0
    for remaining in range(horizon, 0, -1):
        if gaussian:
            draw, a, b = random.normal, first * second / (second + 1), (second + 1.0) ** -0.5
        else:
            draw, a, b = random.beta, first + 1.0, second + 1.0
        start = time.perf_counter()
        draw(a, b).argmax(1)
        middle = time.perf_counter()
        played = rows, policy.choose((first, second), remaining)
        ours += time.perf_counter() - middle
        theirs += middle - start
        regret -= truths[played].mean()
        if gaussian:
            second[played] += 1
            first[played] += (random.normal(truths[played]) - first[played]) / second[played]
        else:
            won = random.random(runs) < truths[played]
            first[played] += won
            second[played] += ~won
    regret += horizon * truths.max(axis=1).mean()
    return {"ours": ours, "theirs": theirs, "regret": regret, "megabytes": peak_bytes() / 1e6}


@numba.njit
def _runs(choose: Any, restart: Any, handle: int, horizon: int, runs: int, random: Any) -> None:
    for _ in range(runs):
        rates, states = random.random(ARMS), np.zeros((ARMS, 2))
        restart(handle)
        for remaining in range(horizon, 0, -1):
            arm = choose(handle, states.ctypes, remaining)
            states[arm, int(random.random() >= rates[arm])] += 1


def _compiled(native: bool, horizon: int, runs: int, tol: float | str, seed: int) -> float:
    """Numba compiles the loop before the clock starts."""
    from fhindex.native import Chooser

    arms = [fh.BernoulliArm()] * ARMS
    random = np.random.default_rng(seed)
    policy = fh.IndexPolicy(arms, tol=tol, seed=seed)
    chooser = Chooser(policy)
    _runs(chooser.choose, chooser.restart, chooser.handle, 1, 0, random)
    start = time.perf_counter()
    if native:
        _runs(chooser.choose, chooser.restart, chooser.handle, horizon, runs, random)
    else:
        fh.simulate(policy, arms, horizon, runs=runs, seed=seed, workers=1, progress=False)
    return time.perf_counter() - start


def loops(quick: bool, seed: int) -> Figures:
    for gaussian, horizon, runs, tol, goal in (
        (False, 1000, 10_000, 0, 1),
        (False, 10_000, 1000, "fast", 0.8),
        (True, 1000, 10_000, 0, 2),
    ):
        horizon, runs = (horizon // 20, runs // 5) if quick else (horizon, runs)
        kind = "Gaussian" if gaussian else "Bernoulli"
        job = f"10 {kind} arms, T {horizon:,}, {runs:,} runs, {f'`tol={tol!r}`' if tol else 'exact'}"
        run = in_new_process(numpy_loop, gaussian, horizon, runs, tol, seed)
        ratio = run["ours"] / run["theirs"]
        yield Figure(f"NumPy, {job}", "times Thompson sampling", ratio, run["ours"], goal, at_most=True)
        if not gaussian:
            ours, theirs = (
                in_new_process(_compiled, each, horizon, runs, tol, seed) for each in (True, False)
            )
            yield Figure(
                f"Numba, {job}", "times `simulate(workers=1)`", ours / theirs, ours, 1.5, at_most=True
            )


def larger_loops(quick: bool, seed: int) -> Figures:
    horizon, runs = (50, 2000) if quick else (1000, 100_000)
    run = in_new_process(numpy_loop, False, horizon, runs, 0, seed)
    case = f"NumPy, 10 Bernoulli arms, T {horizon:,}, {runs:,} runs, exact"
    yield Figure(case, "times Thompson sampling", run["ours"] / run["theirs"], run["ours"])
    yield Figure(case, "peak MB", run["megabytes"], None, 1000, at_most=True)


class _First:
    def choose(self, states: list[tuple[int, int]], remaining: int) -> int:
        return 0


def overheads(quick: bool, seed: int) -> Figures:
    random = np.random.default_rng(seed)
    a, b = random.integers(1, 20, (2, ARMS)).astype(float)
    thompson = each_call(lambda: random.beta(a, b).argmax())
    arms = [fh.BernoulliArm()] * ARMS
    seconds = timed(lambda: fh.simulate(_First(), arms, 1000, runs=20), 0.5)[0] / 20_000
    case = "a Python policy that returns 0, in `simulate`"
    yield Figure(case, "NumPy Thompson steps", seconds / thompson, seconds, 0.3, at_most=True)

    blocks = fh.BlockPolicy(fh.GittinsPolicy(arms[:4], discount=0.99), 9)
    seconds = calls = 0
    for _ in range(5 if quick else 300):
        states = np.zeros((4, 2), int)
        for remaining in range(414, 0, -9):
            start = time.perf_counter()
            shares = blocks.shares(states, remaining)
            seconds += time.perf_counter() - start
            calls += 1
            counts = random.multinomial(9, shares)
            wins = random.binomial(counts, [0.29, 0.458, 0.168, 0.24])
            states += np.column_stack([wins, counts - wins])
    case = "`shares`, four arms and a block of 9, along whole trials"
    yield Figure(case, "NumPy Thompson steps", seconds / calls / thompson, seconds / calls, 12, at_most=True)


def published(quick: bool, seed: int) -> Figures:
    arms = [fh.BernoulliArm()] * ARMS
    for horizon, regret in PUBLISHED_REGRETS.items():
        result = fh.simulate(fh.IndexPolicy(arms), arms, horizon, runs=1000 if quick else 200_000, seed=seed)
        measure = f"regret (published: {regret})"
        yield Figure(
            f"10 Bernoulli arms from the prior, T {horizon}",
            measure,
            result.regret,
            stderr=result.regret_stderr,
        )
