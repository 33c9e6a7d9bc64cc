"""The paper's experiments: the exact index against calibration."""

from collections.abc import Callable
from typing import Any

import fhindex as fh
import instances
from measure import solved_apart

DIGITS = (3, 4, 5)


def _methods(solver: str, build: Callable[..., Any], size: tuple[int, ...], horizon: int) -> dict[str, dict]:
    runs = {"exact": solved_apart(solver, build, size, horizon)}
    for digits in DIGITS:
        runs[f"calibration, {digits} digits"] = solved_apart(
            "calibrate", build, size, horizon, grid=10**digits + 1
        )
    for digits in DIGITS[::2]:
        runs[f"tol=1e-{digits}"] = solved_apart(solver, build, size, horizon, tol=10.0**-digits)
    return runs


def against_states(quick: bool, seed: int) -> dict[str, Any]:
    sizes = (50, 100) if quick else (100, 200, 500, 1000, 2000)
    runs = {n: _methods("solve_finite", instances.random_chain, (n, seed), 50) for n in sizes}
    return {"title": "Random chain, T 50", "axis": "states n", "runs": runs}


def against_horizon(quick: bool, seed: int) -> dict[str, Any]:
    n, horizons = (50, (10, 40)) if quick else (500, (10, 25, 50, 100, 200))
    runs = {
        horizon: _methods("solve_finite", instances.random_chain, (n, seed), horizon) for horizon in horizons
    }
    return {"title": f"Random chain, n {n}", "axis": "horizon T", "runs": runs}


def bernoulli_against_horizon(quick: bool, seed: int) -> dict[str, Any]:
    horizons = (20, 50) if quick else (20, 50, 90, 200, 400)
    runs = {horizon: _methods("solve_relevant", fh.BernoulliArm, (), horizon) for horizon in horizons}
    return {"title": "Bernoulli arm, uniform prior", "axis": "horizon T", "runs": runs}


GROUPS = [against_states, against_horizon, bernoulli_against_horizon]
