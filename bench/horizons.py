"""Indices and decisions at a web site's horizons. Each job runs in a new process, so from a cold cache."""

import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fhindex as fh
from fhindex._arms.counting.kernels import bounding_boundary
from measure import Figure, Figures, in_new_process, timed

BERNOULLI = fh.BernoulliArm()
RATES = [0.02, 0.021, 0.022]
STATE = 87, 4013
PASSES = "plain passes"
PASSES_A_SECOND = 5  # on the EPYC, which turns a goal in seconds into a ratio


def _plain_pass(quick: bool) -> float:
    """The seconds of one backward pass over a million plays, one by one, at a charge of 2.75%."""
    model = {"a": 1, "b": 1, "discount": 1, "binary": True}
    question = {
        "charge": 0.0275,
        "deadline": 10**5 if quick else 10**6,
        "top": 1,
        "span": 1,
        "fineness": 2**40,
    }
    return timed(lambda: bounding_boundary(model, question, None), 0 if quick else 0.5)[0]


def _once(job: Callable[[], Any]) -> float:
    return timed(job, 0)[0]


def _index(remaining: int) -> None:
    fh.index(BERNOULLI, remaining, STATE, tol=3e-5)


def _gittins() -> None:
    fh.gittins_index(BERNOULLI, STATE, discount=1 - 1e-8, tol=3e-5)


def _first_block(states: list[tuple[int, int]], size: int, remaining: int) -> None:
    fh.BlockPolicy(fh.IndexPolicy([BERNOULLI] * 3, tol="fast"), size).shares(states, remaining)


def _poisson() -> None:
    fh.IndexPolicy([fh.PoissonArm()] * 2, tol="fast").choose([(50_000, 10), (50_070, 10)], 1000)


def _command() -> None:
    arguments = ["next", "Ad=14423/564577", "PSA=420/23524", "--remaining", "5,000,000"]
    subprocess.run([sys.executable, "-m", "fhindex", *arguments], capture_output=True, check=True)


def long_horizons(quick: bool, seed: int) -> Figures:
    plain = _plain_pass(quick)
    yield Figure("a plain pass over a million plays", "seconds", plain)
    size, left = (50, 5000) if quick else (2000, 100_000)
    block = f"shares of {size:,} visitors, {left:,} left"
    near, rare = [(0, 0), (0, 1 + seed % 3), (0, 4)], [(13, 650), (14, 660 + seed), (12, 651)]
    first = in_new_process(_once, partial(_index, 10**7))
    yield Figure("one index, 1e7 left, `tol=3e-5`", PASSES, first / plain, first, PASSES_A_SECOND / 2, True)
    for case, job in (
        ("one index, 1e9 left, `tol=3e-5`", partial(_index, 10**9)),
        ("one Gittins index, discount 1 - 1e-8, `tol=3e-5`", _gittins),
    ):
        seconds = in_new_process(_once, job)
        yield Figure(case, "times that for 1e7 left", seconds / first, seconds, 2, True)
    for case, job, goal in (
        (f"{block}, untried arms", partial(_first_block, [(0, 0)] * 3, size, left), 0.1),
        (f"{block}, arms that differ a little", partial(_first_block, near, size, left), 3),
        (f"{block}, 660 plays each near 2%", partial(_first_block, rare, size, left), 3),
        ("`fhindex next`, 588,101 plays made and 5,000,000 left", _command, 3),
        ("two Poisson arms with means near 5,000, 1,000 left", _poisson, 1),
    ):
        seconds = in_new_process(_once, job)
        yield Figure(case, PASSES, seconds / plain, seconds, goal * PASSES_A_SECOND, True)


def _decisions(horizon: int, played: int, visitors: int, seed: int) -> list[float]:
    """The seconds of each, for an agent that starts after `played` plays, most of them on the best arm."""
    random = np.random.default_rng(seed)
    plays = np.array([0.1, 0.2, 0.7]) * played
    wins = random.binomial(plays.astype(int), RATES)
    starts = np.column_stack([wins, plays.astype(int) - wins])
    policy = fh.IndexPolicy([BERNOULLI] * 3, tol="fast", seed=seed)
    agent, seconds = fh.Agent(policy, horizon - played, starts=starts), []
    for outcomes in (random.random((visitors, 3)) < RATES).tolist():
        start = time.perf_counter()
        arm = agent.choose()
        seconds.append(time.perf_counter() - start)
        agent.update(arm, outcomes[arm])
    return seconds


def slowest_decisions(quick: bool, seed: int) -> Figures:
    plain = _plain_pass(quick)
    visitors = 200 if quick else 10_000
    for horizon in (10**5,) if quick else (10**4, 10**5, 10**6, 10**7):
        case = f"an agent, three arms near 2%, T {horizon:,}"
        first = in_new_process(_decisions, horizon, 0, visitors, seed)
        later = in_new_process(_decisions, horizon, horizon // 10, visitors // 10, seed)
        for what, seconds, goal in (
            (f"its first {visitors:,} visitors", sum(first), 1.5),
            ("the slowest of them", max(first), 0.5),
            ("the slowest after a restart at T / 10", max(later), 0.5),
        ):
            yield Figure(f"{case}: {what}", PASSES, seconds / plain, seconds, goal * PASSES_A_SECOND, True)
        yield Figure(f"{case}: its first {visitors:,} visitors", "mean seconds", float(np.mean(first)))
