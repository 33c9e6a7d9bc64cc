"""
The paper's figure
==================

This draws the last figure of Niño-Mora (2011): the index of an untried Bernoulli arm, against the plays left.

The paper calls that state (1, 1), because its states include the prior. Ours count only what has been seen,
so the state is (0, 0).
"""

import matplotlib.pyplot as plt

import fhindex as fh

HORIZON = 80
UNTRIED = (0, 0)

arm = fh.BernoulliArm(prior=(1, 1))
tables = {
    discount: fh.solve_relevant(arm, HORIZON, discount=discount) for discount in (1, 0.95, 0.9, 0.8, 0.7)
}

# %%
# A table is called with the plays left, d, and a state. With one play left, the index is the arm's mean.

shown = [1, 2, 5, 10, 20, 40, 80]
print("discount", *(f"d = {d}".rjust(8) for d in shown))
for discount, table in tables.items():
    print(f"{discount:8g}", *(f"{table(d, UNTRIED):8.6f}" for d in shown))

# %%
# The index rises with the plays left, because there is more time to use what a play teaches. With a discount
# below 1, it levels off at the Gittins index, which `fhindex.gittins_index` gives.

plays_left = range(1, HORIZON + 1)
figure, axes = plt.subplots(figsize=(7, 3.6), layout="constrained")
for discount, table in tables.items():
    axes.plot(plays_left, table(plays_left, UNTRIED), label=f"{discount:g}")
axes.set(xlabel="plays left", ylabel="index", title="An untried Bernoulli arm, Beta(1, 1) prior")
axes.legend(title="discount", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
axes.grid(alpha=0.3)
plt.show()
