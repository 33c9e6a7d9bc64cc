"""The command `trial`: designs for a trial with binary outcomes, side by side."""

from __future__ import annotations  # naming a class of the package would load it

import sys
from argparse import Namespace
from pathlib import Path
from typing import TypeAlias

import fhindex as fh
from fhindex._cli import output
from fhindex._cli.evidence import bernoulli_arm
from fhindex._cli.values import check_control, named
from fhindex._messages import warn
from fhindex._policies.names import labelled
from fhindex._runtime.atomic import replacing
from fhindex._runtime.extras import require

_Design: TypeAlias = "str | fh.IndexPolicy[str] | fh.BlockPolicy[str]"

_FIGURES = ("power", "type1", "nominal_type1", "cutoff")
_MARKERS = "osD^v"


def _designs(arms: dict[str, fh.BernoulliArm], control: str, options: Namespace) -> dict[str, _Design]:
    index = fh.IndexPolicy(arms, tol=options.tol)
    designs: dict[str, _Design] = {"equal shares": "equal", "Thompson": "thompson", "index": index}
    if options.block is None:
        return designs | {"index, protected control": fh.BlockPolicy(index, 1, control=control)}
    return designs | {
        "index blocks": fh.BlockPolicy(index, options.block),
        "index blocks, protected control": fh.BlockPolicy(index, options.block, control=control),
    }


def _row(found: fh.Assessment) -> dict[str, float]:
    row = {"successes": found.mean, "successes_stderr": found.stderr}
    for name in _FIGURES:
        row |= {key: getattr(found, key) for key in (name, f"{name}_stderr")}
    for name in ("plays", "bias"):
        row |= {f"{name}_{arm}": float(value) for arm, value in labelled(getattr(found, name))}
    return row


def _summarise(results: dict[str, fh.Assessment], control: str, options: Namespace) -> None:
    header = ["design", "successes", "power", "type I", "nominal", "on control", "worst bias"]
    rows = []
    for name, found in results.items():
        chances = [f"{chance:.1%}" for chance in (found.power, found.type1, found.nominal_type1)]
        bias = max(found.bias, key=lambda value: abs(value) if value == value else 0)
        plays = dict(labelled(found.plays))[control]
        rows.append([name, f"{found.mean:.1f}", *chances, f"{plays:.1f}", f"{bias:+.3f}"])
    output.print_grid(header, rows)
    mean_error = max(found.stderr for found in results.values())
    power_error = max(found.power_stderr for found in results.values())
    output.print_line(
        f"\nThe test is one-sided, against arm {control}. It is calibrated to {options.alpha:.3g} with every "
        "arm at that arm's rate.\n"
        "Nominal is the type I error of the usual Bonferroni cut-off. Bias is that of a success rate.\n"
        f"{'A success is a patient without the harm. ' * options.harm}"
        f"From {options.runs:,} runs, standard errors are at most {mean_error:.2f} successes and "
        f"{power_error:.1%} of power."
    )


def _plot(results: dict[str, fh.Assessment], rates: dict[str, float], options: Namespace) -> None:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(8, 4.2), layout="constrained")
    axes = figure.subplots()
    for (name, found), marker in zip(results.items(), _MARKERS, strict=False):
        axes.errorbar(found.power, found.mean, 2 * found.stderr, 2 * found.power_stderr, marker, label=name)
    most = options.patients * max(rates.values())
    axes.axhline(most, color="gray", linestyle=":", label="if the best arm were known")
    axes.set_xlabel(f"power at a familywise type I error of {options.alpha:.3g}")
    axes.set(ylabel="mean successes", xlim=(0, 1.02))
    axes.grid(alpha=0.3)
    axes.legend(title="bars: 2 standard errors", loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    listed = ", ".join([f"{rate:g}" for rate in rates.values()][:8] + ["..."] * (len(rates) > 8))
    blocks = f", blocks of {options.block}" if options.block else ""
    delay = f", delay {options.delay}" if options.delay else ""
    figure.suptitle(f"{options.patients:,} patients at true success rates {listed}{blocks}{delay}")
    with replacing(options.plot) as file:
        figure.savefig(file, format=Path(options.plot).suffix[1:].lower(), dpi=110)


def run(options: Namespace) -> None:
    output.check_path("plot", options.plot)
    rates = named(options.rates)
    if len(rates) < 2:
        raise ValueError("--rates needs at least two: the control's, and another arm's")
    check_control(options.control, list(rates))
    control = options.control or next(iter(rates))
    if options.harm:
        rates = {name: 1 - rate for name, rate in rates.items()}
    if rates[control] >= max(rates.values()):
        remedy = "" if options.harm else "; if the outcome is a harm, add --harm"
        warn(f"no arm beats the control, {control}, so the power is only a chance of error{remedy}")
    arms = dict.fromkeys(rates, bernoulli_arm(options))
    settings = {
        name: getattr(options, name)
        for name in ("runs", "alpha", "delay", "count_pending", "seed", "workers")
    }
    results = {
        name: fh.assess(design, arms, options.patients, rates=rates, control=control, **settings)
        for name, design in _designs(arms, control, options).items()
    }
    if options.plot:
        _plot(results, rates, options)
    if sys.stdout.isatty():
        return _summarise(results, control, options)
    rows = {name: _row(found) for name, found in results.items()}
    lines = [[name, *row.values()] for name, row in rows.items()]
    return output.write_csv(output.standard_output(), ["design", *rows["index"]], lines)
