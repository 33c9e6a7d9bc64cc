"""
A simulation loop in NumPy
==========================

This loop plays many runs at once, with a row of each array for each run. The index policy and Thompson
sampling each take one line of it.
"""

from collections.abc import Callable

import matplotlib.pyplot as plt
import numpy as np

import fhindex as fh

ARMS = 10
HORIZON = 200
RUNS = 5000

random = np.random.default_rng(0)
rates = random.random((RUNS, ARMS))  # the truth, which the policies are not told

# %%
# Each rule takes the counts and the plays left, and returns an arm for each run. For a horizon of more than
# about 1,000 plays, give the policy ``tol="fast"``.

policy = fh.IndexPolicy([fh.BernoulliArm()] * ARMS, seed=0)


def by_index(successes: np.ndarray, failures: np.ndarray, remaining: int) -> np.ndarray:
    return policy.choose((successes, failures), remaining)


def by_thompson(successes: np.ndarray, failures: np.ndarray, remaining: int) -> np.ndarray:
    return random.beta(1 + successes, 1 + failures).argmax(axis=1)


# %%
# A play's regret is the best arm's true rate, less that of the arm that was played.


def regret_so_far(choose: Callable[..., np.ndarray]) -> np.ndarray:
    """The mean regret of a run, after each of its plays."""
    successes = np.zeros((RUNS, ARMS), dtype=int)
    failures = np.zeros((RUNS, ARMS), dtype=int)
    runs = np.arange(RUNS)
    regrets = []
    for remaining in range(HORIZON, 0, -1):
        arms = choose(successes, failures, remaining)
        won = random.random(RUNS) < rates[runs, arms]
        successes[runs, arms] += won
        failures[runs, arms] += ~won
        regrets.append(np.mean(rates.max(axis=1) - rates[runs, arms]))
    return np.cumsum(regrets)


figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
for name, choose, dashes in (("index", by_index, "-"), ("Thompson sampling", by_thompson, "--")):
    curve = regret_so_far(choose)
    print(f"Regret of {name}: {curve[-1]:.2f}")
    axes.plot(range(1, HORIZON + 1), curve, dashes, label=name)
axes.set(xlabel="plays", ylabel="mean regret so far", title=f"{ARMS} Bernoulli arms, {RUNS:,} runs")
axes.legend()
plt.show()
