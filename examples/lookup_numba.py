"""Looking up a Bernoulli table inside a simulation compiled by Numba."""

import numba
import numpy as np
from numpy.typing import NDArray

import fhindex as fh


@numba.njit
def index(values: NDArray[np.float64], remaining: int, successes: int, failures: int) -> float:
    """Nothing checks that remaining + successes + failures is within the horizon."""
    plays = successes + failures
    k = plays + remaining - 1
    return values[k * (k + 1) * (k + 2) // 6 + plays * (plays + 1) // 2 + successes]


@numba.njit
def mean_successes(
    values: NDArray[np.float64], horizon: int, runs: int, random: np.random.Generator
) -> float:
    """Two arms whose rates are drawn from the uniform prior."""
    total = 0
    for _ in range(runs):
        rates, seen = random.random(2), np.zeros((2, 2), np.int64)
        for remaining in range(horizon, 0, -1):
            first = index(values, remaining, seen[0, 0], seen[0, 1])
            arm = int(index(values, remaining, seen[1, 0], seen[1, 1]) > first)
            seen[arm, int(random.random() >= rates[arm])] += 1
        total += seen[:, 0].sum()
    return total / runs


if __name__ == "__main__":
    table = fh.solve_relevant(fh.BernoulliArm(), 20)
    print(index(table.values, 12, 3, 5), table(12, (3, 5)))
    print(mean_successes(table.values, 20, 200_000, np.random.default_rng(0)))
