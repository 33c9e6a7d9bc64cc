"""A three-arm trial of 100 patients: how many are cured under each way of assigning them?

python examples/trial.py [PLOT_FILE]
"""

import sys

import matplotlib.pyplot as plt

import fhindex as fh

PATIENTS = 100
RATES = [0.3, 0.4, 0.6]  # the truth, which no policy is told


class InTurn:
    """A fixed design with equal groups. Any object with this method is a policy."""

    def choose(self, states: list[tuple[int, int]], remaining: int) -> int:
        return remaining % len(states)


def main(plot_file: str = "trial.png") -> None:
    arms = [fh.BernoulliArm()] * len(RATES)
    policies = {
        "index": fh.IndexPolicy(arms),
        "Thompson": "thompson",
        "myopic": "myopic",
        "play the winner": "play-the-winner",
        "equal groups": InTurn(),
    }
    comparison = fh.compare(policies, arms, PATIENTS, runs=20_000, seed=1, rates=RATES)
    print(comparison)
    results = comparison.results

    figure, (cured, assigned) = plt.subplots(1, 2, figsize=(10, 3.4), sharey=True, layout="constrained")
    cured.bar_label(
        cured.barh(list(results), [r.mean for r in results.values()], color="tab:gray"),
        fmt="%.1f",
        color="white",
        padding=-30,
    )
    cured.axvline(PATIENTS * max(RATES), color="black", linestyle=":")
    cured.set(xlabel="patients cured (dotted: if the best arm were known)", xlim=(0, 66))
    cured.invert_yaxis()
    for arm, (rate, shade) in enumerate(zip(RATES, ["lightgray", "gray", "black"], strict=True)):
        before = [result.plays[:arm].sum() for result in results.values()]
        patients = [result.plays[arm] for result in results.values()]
        assigned.barh(list(results), patients, left=before, color=shade, label=f"{rate:.0%}")
    assigned.set(xlabel="patients on each arm", xlim=(0, PATIENTS))
    assigned.legend(title="cure rate", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.suptitle(f"{PATIENTS} patients on three Bernoulli arms, each with a Beta(1, 1) prior")
    figure.savefig(plot_file, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
