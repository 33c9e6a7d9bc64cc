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
    earned = fh.simulate(fh.IndexPolicy(arms, plays=PLAYS), arms, HORIZON, runs=10_000, seed=1)
    bound = fh.upper_bound(arms, HORIZON, plays=PLAYS)
    print(f"the index policy earns {earned.mean:.1f} (standard error {earned.stderr:.2f})")
    print(f"no policy earns more than {bound:.1f}")
    print(f"so the gap is at most {1 - earned.mean / bound:.1%}")


if __name__ == "__main__":
    main()
