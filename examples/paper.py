"""The last figure of Niño-Mora (2011): the index of an untried Bernoulli arm, by the plays left."""

import sys

from matplotlib.figure import Figure

import fhindex as fh

HORIZON = 80
SHOWN = [1, 2, 5, 10, 20, 40, 80]
UNTRIED = 0, 0  # the paper's (1, 1), whose states include the prior

plays = range(1, HORIZON + 1)
figure = Figure(figsize=(7, 3.6), layout="constrained")
axes = figure.subplots()
print("discount", *(f"{f'd = {d}':>8}" for d in SHOWN))
for discount in (1, 0.95, 0.9, 0.8, 0.7):
    table = fh.solve_relevant(fh.BernoulliArm(), HORIZON, discount=discount)
    print(f"{discount:8g}", *(f"{table(d, UNTRIED):8.6f}" for d in SHOWN))
    axes.plot(plays, table(plays, UNTRIED), label=f"{discount:g}")

axes.set(xlabel="plays left", ylabel="index", title="An untried Bernoulli arm, Beta(1, 1) prior")
axes.legend(title="discount", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
axes.grid(alpha=0.3)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "index.png", dpi=100)
