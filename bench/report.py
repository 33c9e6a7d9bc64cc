"""Results as Markdown rows and as plots."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

import fhindex as fh

HEADER = "| case | measure | value | goal | seconds |\n|---|---|---|---|---|"


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def figure_row(figure: dict[str, Any], judged: bool) -> str:
    goal, value = figure["goal"], figure["value"]
    wanted = ""
    if goal is not None and judged:
        missed = value > goal if figure["at_most"] else value < goal
        wanted = f"{'at most' if figure['at_most'] else 'at least'} {goal:g}{' (missed)' if missed else ''}"
    seconds = _number(figure["seconds"]) if figure["seconds"] else ""
    shown = _number(value) + (f" ± {figure['stderr']:.2g}" if figure["stderr"] else "")
    return f"| {figure['case']} | {figure['measure']} | {shown} | {wanted} | {seconds} |"


def experiment_table(experiment: dict[str, Any]) -> str:
    """Seconds, by size and method."""
    methods = list(next(iter(experiment["runs"].values())))
    rows = [[f"{experiment['title']}: {experiment['axis']}", *methods], ["---"] * (len(methods) + 1)]
    rows += [
        [str(size), *(_number(run["seconds"]) for run in runs.values())]
        for size, runs in experiment["runs"].items()
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def plot_experiments(experiments: list[dict[str, Any]], path: Path) -> None:
    figure = Figure(figsize=(4 * len(experiments), 6.5), layout="constrained")
    for column, experiment in zip(
        figure.subplots(2, len(experiments), squeeze=False).T, experiments, strict=True
    ):
        sizes = [int(size) for size in experiment["runs"]]  # text, if they have been through JSON
        runs = list(experiment["runs"].values())
        for axes, key, label in zip(
            column, ("seconds", "megabytes"), ("seconds", "peak MB, whole process"), strict=True
        ):
            for method in runs[0]:
                style = {"exact": "ko-"}.get(method, ".:" if method.startswith("tol") else ".--")
                axes.plot(sizes, [run[method][key] for run in runs], style, label=method)
            axes.set(xscale="log", xlabel=experiment["axis"], ylabel=label)
            axes.set_xticks(sizes, map(str, sizes))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3)
        column[0].set(yscale="log", title=experiment["title"])
        column[1].set_ylim(bottom=0)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.savefig(path, dpi=90)


def plot_regrets(comparison: fh.Comparison, path: Path) -> None:
    figure = comparison.plot()
    runs = next(iter(comparison.results.values())).runs
    figure.suptitle(
        f"Ten Bernoulli arms, with rates drawn from\ntheir Beta(1, 1) prior; {runs:,} runs", size="medium"
    )
    figure.savefig(path, dpi=130)
