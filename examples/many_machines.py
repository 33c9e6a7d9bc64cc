"""How far from optimal is the index policy? Run 5 of 50 different machines in each of 100 periods."""

import numpy as np

import fhindex as fh

MACHINES = 50
STATES = 30
PLAYS = 5
HORIZON = 100


def main() -> None:
    random = np.random.default_rng(0)
    arms = [
        fh.MarkovArm(random.dirichlet(np.ones(STATES), STATES), random.random(STATES))
        for _ in range(MACHINES)
    ]
    policies = {"index": fh.IndexPolicy(arms, plays=PLAYS), "myopic": "myopic"}
    comparison = fh.compare(policies, arms, HORIZON, runs=50_000, seed=1)
    print(comparison)
    bound = fh.upper_bound(arms, HORIZON, plays=PLAYS)
    gap = 1 - comparison.results["index"].mean / bound
    print(f"No policy earns more than {bound:.1f}, so the index policy's gap is at most {gap:.1%}")


if __name__ == "__main__":
    main()
