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


def _starved(arm: fh.GaussianArm | fh.StudentArm, outcomes: np.ndarray) -> int:
    """The runs in which the last arm, which is the best, got under 5% of the plays."""
    policy = fh.IndexPolicy([arm] * 3, seed=0)
    count = 0
    for run in outcomes:
        agent = fh.Agent(policy, len(run))
        for row in run.tolist():
            played = agent.choose()
            agent.update(played, row[played])
        count += agent.states[-1][-1] < 0.05 * len(run)
    return count


def which_arm(quick: bool, seed: int) -> Figures:
    random = np.random.default_rng(seed)
    shape = (2, 30, 3) if quick else (40, 10_000, 3)
    revenue = (random.random(shape) < [0.02, 0.02, 0.03]) * random.lognormal(3.5, 0.7, shape)
    mean, noise = 0.99, 8.2  # those of a visitor's revenue
    normal = random.normal([20, 20, 21], 5, shape)
    for case, outcomes, *candidates in (
        ("revenue", revenue, fh.GaussianArm(mean, mean, noise), fh.StudentArm(mean, noise)),
        ("normal, noise guessed five times too low", normal, fh.GaussianArm(20, 5, 1), fh.StudentArm(20, 1)),
    ):
        for arm in candidates:
            measure = f"runs of {len(outcomes)} that starve the best arm"
            yield Figure(f"{case}, `{type(arm).__name__}`", measure, _starved(arm, outcomes))


def bound(quick: bool, seed: int) -> Figures:
    count, horizon = (10, 20) if quick else (50, 100)
    random = np.random.default_rng(seed)
    chains = [fh.MarkovArm(random.dirichlet(np.ones(30), 30), random.random(30)) for _ in range(count)]
    case = f"bound for {count} chains of 30 states, 5 played, T {horizon}"
    seconds, ceiling = timed(lambda: fh.upper_bound(chains, horizon, plays=5))
    yield Figure(case, "seconds", seconds, None, 10, at_most=True)
    earned = fh.simulate(fh.IndexPolicy(chains, plays=5), chains, horizon, runs=10_000, seed=seed).mean
    yield Figure(case, "per cent above the index policy", 100 * (ceiling / earned - 1), None, 1, at_most=True)
