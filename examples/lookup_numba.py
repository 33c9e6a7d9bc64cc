"""
Looking up a table in Numba
===========================

A table's ``values`` are a plain array with a fixed layout. So compiled code can look up an index by itself,
and use it in any rule that it likes.
"""

import matplotlib.pyplot as plt
import numba
import numpy as np

import fhindex as fh

HORIZON = 20
RUNS = 200_000


@numba.njit
def look_up(values: np.ndarray, remaining: int, successes: int, failures: int) -> float:
    """Nothing checks that remaining + successes + failures is within the table's horizon."""
    plays = successes + failures
    k = plays + remaining - 1
    return values[k * (k + 1) * (k + 2) // 6 + plays * (plays + 1) // 2 + successes]


table = fh.solve_relevant(fh.BernoulliArm(), HORIZON)
print("From Numba:", look_up(table.values, 12, 3, 5))
print("From the table:", table(12, (3, 5)))

# %%
# This loop plays the higher index of two arms, whose true rates are drawn from the uniform prior.


@numba.njit
def successes_by_run(values: np.ndarray, random: np.random.Generator) -> np.ndarray:
    totals = np.empty(RUNS)
    for run in range(RUNS):
        rates = random.random(2)
        successes = np.zeros(2, np.int64)
        failures = np.zeros(2, np.int64)
        for remaining in range(HORIZON, 0, -1):
            first = look_up(values, remaining, successes[0], failures[0])
            second = look_up(values, remaining, successes[1], failures[1])
            arm = 0 if first >= second else 1
            if random.random() < rates[arm]:
                successes[arm] += 1
            else:
                failures[arm] += 1
        totals[run] = successes.sum()
    return totals


totals = successes_by_run(table.values, np.random.default_rng(0))
print(f"Mean successes: {totals.mean():.2f}")

figure, axes = plt.subplots(figsize=(6, 3.6), layout="constrained")
axes.hist(totals, bins=np.arange(HORIZON + 2) - 0.5, rwidth=0.85)
axes.set(xlabel="successes in a run", ylabel="runs", xticks=range(0, HORIZON + 1, 5))
axes.set_title(f"Two Bernoulli arms, {HORIZON} plays")
plt.show()
