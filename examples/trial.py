"""
A trial, from design to analysis
================================

A trial will give 198 patients a placebo, a low dose or a high dose. This example compares some designs for
it, runs one of them on made-up patients, and analyses the result.
"""

import matplotlib.pyplot as plt
import numpy as np

import fhindex as fh

PATIENTS = 198
BLOCK = 9
RATES = {"placebo": 0.3, "low": 0.3, "high": 0.5}  # the success rates that we hope for

arms = {name: fh.BernoulliArm() for name in RATES}

# %%
# Design
# ------
# A `fhindex.BlockPolicy` gives each arm a chance for the next block of patients, from the outcomes so far.
# With ``control``, the placebo's chance stays at one third. With ``burn_in``, the chances stay equal until
# each arm has had 12 patients.
#
# `fhindex.assess` simulates each design, and tests each simulated trial against the placebo.

index = fh.IndexPolicy(arms, seed=1)
designs = {
    "equal shares": "equal",
    "index": fh.BlockPolicy(index, BLOCK, burn_in=12),
    "index, protected control": fh.BlockPolicy(index, BLOCK, burn_in=12, control="placebo"),
}
assessments = {
    name: fh.assess(design, arms, PATIENTS, rates=RATES, control="placebo", runs=5000, seed=1)
    for name, design in designs.items()
}
for name, found in assessments.items():
    print(f"{name}: {found.mean:.1f} successes, power {found.power:.0%}, type I error {found.type1:.1%}")

figure, axes = plt.subplots(figsize=(7, 2.8), layout="constrained")
left = np.zeros(len(designs))
for arm, shade in zip(RATES, ["lightgray", "gray", "black"], strict=True):
    patients = np.array([found.plays[arm] for found in assessments.values()])
    axes.barh(list(designs), patients, left=left, color=shade, label=arm)
    left += patients
axes.set(xlabel="mean patients on each arm", xlim=(0, PATIENTS))
axes.invert_yaxis()
axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)

# %%
# The protected control wins successes without losing power, so we take that design.
#
# Those figures come from a quick test, whose cut-off holds only at the placebo's rate. Check the final design
# with the test that the analysis will use. That is much slower, so this has fewer runs.

design = designs["index, protected control"]
check = fh.assess(
    design, arms, PATIENTS, rates=RATES, control="placebo", test="rerandomisation", runs=300, seed=1
)
print(f"Power with the real test: {check.power:.0%}, with a standard error of {check.power_stderr:.0%}")

# %%
# Run
# ---
# An `fhindex.Agent` draws each patient's arm. Keep the arms and the outcomes in their order, since the test
# needs that. Here each outcome is known before the next block begins.

agent = fh.Agent(design, horizon=PATIENTS)
random = np.random.default_rng(2)
played, outcomes = [], []
while agent.remaining:
    arm = agent.choose()
    outcome = int(random.random() < RATES[arm])
    agent.update(arm, outcome)
    played.append(arm)
    outcomes.append(outcome)

print("Successes and failures:", agent.states)

# %%
# Analyse
# -------
# The usual tests are wrong for an adaptive trial. `fhindex.analyse` replays the design on the outcomes
# instead, so it must be given the design that was run. If your log is in a file, pass
# ``fh.read_log(path)`` in place of the two lists.

analysis = fh.analyse(design, played, outcomes, control="placebo", seed=1)
print(analysis)
analysis.plot()
plt.show()
