"""The goals for Poisson and Student arms, and for the bound on the optimum."""

import numpy as np

import fhindex as fh
from measure import Figure, Figures, timed


def arms(quick: bool, seed: int) -> Figures:
    remaining = 100 if quick else 1000
    seconds, _ = timed(lambda: fh.index(fh.PoissonArm((2, 1)), remaining), 1)
    yield Figure(f"one Poisson index, {remaining:,} plays left", "seconds", seconds, None, 0.1, at_most=True)

    horizon = 30 if quick else 200
    arm = fh.StudentArm()
    seconds, table = timed(lambda: fh.solve_relevant(arm, horizon, workers=2), 1)
    yield Figure(f"Student table, T {horizon}", "seconds", seconds, None, 10, at_most=True)
    change = np.abs(fh.solve_relevant(arm, horizon, tol=1e-6, progress=False).values - table.values).max()
    yield Figure(f"Student table, T {horizon}", "change under refinement", change, None, 1e-4, at_most=True)


def bound(quick: bool, seed: int) -> Figures:
    count, horizon = (10, 20) if quick else (50, 100)
    random = np.random.default_rng(seed)
    chains = [fh.MarkovArm(random.dirichlet(np.ones(30), 30), random.random(30)) for _ in range(count)]
    case = f"bound for {count} chains of 30 states, 5 played, T {horizon}"
    seconds, ceiling = timed(lambda: fh.upper_bound(chains, horizon, plays=5))
    yield Figure(case, "seconds", seconds, None, 10, at_most=True)
    earned = fh.simulate(fh.IndexPolicy(chains, plays=5), chains, horizon, runs=10_000, seed=seed).mean
    yield Figure(case, "per cent above the index policy", 100 * (ceiling / earned - 1), None, 1, at_most=True)
