"""The command `next`: which arm to play, or the shares of the next block, from the outcomes so far."""

from __future__ import annotations  # naming a class of the package would load it

import math
import sys
from argparse import Namespace
from collections.abc import Sequence
from itertools import compress
from typing import TypeVar

import numpy as np

import fhindex as fh
from fhindex._arm.direct import AUTO_SHARE, EXACT_PLAYS
from fhindex._checks import Floats, Ints, tolerance
from fhindex._cli import output
from fhindex._cli.commands import check_endless
from fhindex._files.options import ReadOptions
from fhindex._messages import show, warn
from fhindex._policies.ties import tied_with
from fhindex._runtime.atomic import replacing
from fhindex._runtime.machine import require_memory
from fhindex._table import export

Value = TypeVar("Value")
Records = dict[str, tuple[int, int]]

_QUICK_PLAYS = 250_000  # exact indices for two arms then take about half a second
_SHOWN_PLAYS = 40


def named(given: Sequence[tuple[str | None, Value]], names: Sequence[str] = ()) -> dict[str, Value]:
    """Values by their own names, else by those listed, else by their numbers from 1."""
    if names and (len(names) != len(given) or any(name for name, _ in given)):
        raise ValueError(
            f"--arms must name each of the {len(given)} records, which then need no names of their own"
        )
    keys = list(names) or [name or str(k + 1) for k, (name, _) in enumerate(given)]
    for key in keys:
        if keys.count(key) > 1:
            raise ValueError(f"two arms are called {show(key)}")
    return {key: value for key, (_, value) in zip(keys, given, strict=True)}


def check_control(control: str | None, names: Sequence[str]) -> None:
    if control is not None and control not in names:
        raise ValueError(f"--control must be one of {show(list(names))}, not {show(control)}")


def _check_options(options: Namespace) -> None:
    if bool(options.records) == (options.log is not None):
        raise ValueError("give either a record for each arm, such as 2-1, or --log FILE")
    companions = {"block": ("control", "seed"), "seed": ("assignments",), "log": ("encoding", "sheet")}
    for needed, flags in companions.items():
        for flag in flags:
            if getattr(options, flag) is not None and getattr(options, needed) is None:
                raise ValueError(f"--{flag} goes with --{needed}")
    if options.remaining == math.inf:
        check_endless("--remaining", options)
    output.check_path("assignments", options.assignments, [options.log])


def _records(options: Namespace) -> Records:
    if options.log is None:
        return named(options.records, options.arms)
    from fhindex._files.logs.tallies import read_log  # records on the command line start faster without it

    reading = ReadOptions(encoding=options.encoding, sheet=options.sheet)
    tallies = read_log(options.log, list(named([(name, None) for name in options.arms])), reading)
    for note in reading.notes:
        warn(note)
    if pending := {name: tally.pending for name, tally in tallies.items() if tally.pending}:
        total = sum(pending.values())
        where = ", ".join(f"{count} on {name}" for name, count in pending.items())
        warn(f"{total} outcome{' is' if total == 1 else 's are'} pending, and left out: {where}")
    return {name: (tally.successes, tally.failures) for name, tally in tallies.items()}


def _tolerance(arm: fh.BernoulliArm, records: Records, options: Namespace) -> float:
    """For "auto", that of a policy whose leading arm has the highest mean."""
    if options.tol != "auto":
        return tolerance(options.tol)
    endless = options.remaining == math.inf
    horizon = 1 / (1 - options.discount) if endless else options.remaining
    if horizon <= EXACT_PLAYS:
        return 0.0
    mean = max(map(arm.reward, records.values()))
    horizon += 0 if endless else sum(map(sum, records.values()))
    return AUTO_SHARE * math.sqrt(mean * (1 - mean) / horizon)


def _indices(arm: fh.BernoulliArm, state: tuple[Ints, ...], tol: float, options: Namespace) -> Floats:
    """Each is within half of `tol`, so that the highest found is within `tol` of the true highest."""
    if options.remaining < math.inf:
        return np.asarray(fh.index(arm, options.remaining, state, discount=options.discount, tol=tol / 2))
    return np.asarray(fh.gittins_index(arm, state, discount=options.discount, tol=tol / 2 or None))


def _is_quick(arms: int, options: Namespace) -> bool:
    """Whether exact indices are. Plays beyond 25 / (1 - discount) are too discounted to matter."""
    plays = min(options.remaining, 25 / (1 - options.discount) if 0 < options.discount < 1 else math.inf)
    return bool(plays * (arms / 2) ** (2 / 3) <= _QUICK_PLAYS)


def _shares(arm: fh.BernoulliArm, records: Records, tol: float, options: Namespace) -> Floats:
    check_control(options.control, list(records))
    arms = dict.fromkeys(records, arm)
    endless = options.remaining == math.inf
    policy = (fh.GittinsPolicy if endless else fh.IndexPolicy)(arms, discount=options.discount, tol=tol)
    blocks = fh.BlockPolicy(policy, options.block, control=options.control)
    return np.asarray(blocks.shares(records, None if endless else options.remaining))


def _assign(shares: Floats, records: Records, options: Namespace) -> list[str]:
    """The trial's progress is part of the seed, so that one seed can serve all its blocks."""
    from fhindex._policies.blocks import draw_arms

    size = min(options.block, options.remaining)
    require_memory(100 * size, f"--block {options.block}")
    left = options.remaining if options.remaining < math.inf else 0
    random = np.random.default_rng([options.seed, left, sum(map(sum, records.values()))])
    names = list(records)
    return [names[k] for k in draw_arms(shares, random.random(size))]


def _write_assignments(assigned: list[str], file: export.Writable) -> None:
    """As lines of a log whose outcomes are pending."""
    output.write_csv(file, ["arm", "outcome"], [[name, ""] for name in assigned])


def _conclusion(chosen: list[str], assigned: list[str], options: Namespace) -> str:
    if options.block is None:
        return f"Play arm {' or '.join(chosen)}{': they tie' if len(chosen) > 1 else ''}."
    size = min(options.block, options.remaining)
    if not assigned:
        return f"Randomise each of the next {size:,} plays with these shares; --seed N draws them."
    if options.assignments:
        return f"The next {size:,} assignments are in {options.assignments}."
    rest = ", ... For all of them, add --assignments FILE.csv" * (size > _SHOWN_PLAYS)
    return f"Assign in this order: {', '.join(assigned[:_SHOWN_PLAYS])}{rest}."


def run(options: Namespace) -> None:
    _check_options(options)
    arm = fh.BernoulliArm(options.prior)
    records = _records(options)
    state = tuple(np.array(list(records.values())).T)
    tol = _tolerance(arm, records, options)
    quick = _is_quick(len(records), options)
    indices = _indices(arm, state, 0.0 if quick else tol, options)
    best = indices >= tied_with(indices.max())
    columns: dict[str, Sequence[object]] = {
        "arm": list(records),
        "successes": state[0].tolist(),
        "failures": state[1].tolist(),
        "mean": [arm.reward(record) for record in records.values()],
        "index": indices.tolist(),
        "play": best.astype(int).tolist(),
    }
    assigned = []
    if options.block is not None:
        shares = _shares(arm, records, tol, options)
        columns["share"] = shares.tolist()
        if options.seed is not None:
            assigned = _assign(shares, records, options)
            columns["assigned"] = [assigned.count(name) for name in records]
    if tol and options.tol == "auto" and (options.block is not None or not quick):
        what = "the shares use" if quick else "the choice uses"
        warn(f"{what} a tolerance of {tol:.2g}; --tol 0 is exact, and slower")
    if options.assignments == "-":
        return _write_assignments(assigned, output.standard_output())
    if options.assignments:
        with replacing(options.assignments) as file:
            _write_assignments(assigned, export.as_text(file))
    if not sys.stdout.isatty():
        return output.write_csv(output.standard_output(), list(columns), zip(*columns.values(), strict=True))
    del columns["play"]
    output.print_grid(list(columns), zip(*columns.values(), strict=True))
    return output.print_line(f"\n{_conclusion(list(compress(records, best)), assigned, options)}")
