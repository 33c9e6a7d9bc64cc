"""Measure fhindex, print Markdown tables, and write JSON and plots. Run nothing else meanwhile."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path


def main() -> None:
    # Imported here, so that the processes whose memory is measured do not load them too.
    import decisions
    import experiments
    import measure
    import report
    import targets

    names = [group.__name__ for group in [*targets.GROUPS, *experiments.GROUPS, decisions.regret_curves]]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small sizes, to which the goals do not apply")
    parser.add_argument(
        "--only", nargs="+", choices=names, default=names, metavar="GROUP", help=", ".join(names)
    )
    parser.add_argument("--seed", type=int, default=0, help="for other instances of the same kinds")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "results")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)

    results = {"machine": measure.machine(), "quick": options.quick, "seed": options.seed}
    figures, studies = [], []

    def save() -> None:
        so_far = results | {"figures": figures, "experiments": studies}
        (options.output / "results.json").write_text(json.dumps(so_far, indent=1))

    print(report.HEADER)
    for group in targets.GROUPS:
        for figure in group(options.quick, options.seed) if group.__name__ in options.only else ():
            figures.append(asdict(figure))
            print(report.figure_row(figures[-1], judged=not options.quick), flush=True)
            save()
    for study in experiments.GROUPS:
        if study.__name__ in options.only:
            studies.append(study(options.quick, options.seed))
            print("\n" + report.experiment_table(studies[-1]), flush=True)
            save()
    if "regret_curves" in options.only:
        report.plot_regrets(
            decisions.regret_curves(options.quick, options.seed), options.output / "regret.png"
        )
    if studies:
        report.plot_experiments(studies, options.output / "experiments.png")


if __name__ == "__main__":
    main()
