"""The outcomes so far, from records on the command line or from a log."""

from __future__ import annotations  # naming a class of the package would load it

import math
import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import fhindex as fh
from fhindex._cli import output
from fhindex._cli.values import named
from fhindex._files.options import ReadOptions
from fhindex._messages import warn

if TYPE_CHECKING:
    from fhindex._files.logs.tallies import Tallies

NORMAL_FLAGS = "prior_mean", "prior_sd", "noise_sd"


@dataclass(frozen=True)
class Evidence:
    """More is better in all of it: a harm has been reversed."""

    arm: fh.BernoulliArm | fh.GaussianArm
    states: dict[str, Any]
    pending: dict[str, int]
    log: fh.Log | None = None
    amounts: bool = False
    tallies: Tallies | None = None

    def plays(self) -> dict[str, int]:
        """Those with an outcome."""
        return {name: state[1] if self.amounts else sum(state) for name, state in self.states.items()}

    def columns(self) -> dict[str, Sequence[object]]:
        """The arms and their states, for a table."""
        heads = ("sample_mean", "plays") if self.amounts else ("successes", "failures")
        return {
            "arm": list(self.states),
            **dict(zip(heads, zip(*self.states.values(), strict=True), strict=True)),
        }


def bernoulli_arm(options: Namespace) -> fh.BernoulliArm:
    """With --harm, the prior that was typed is that of the harm's rate."""
    if flags := [flag for flag in NORMAL_FLAGS if getattr(options, flag, None) is not None]:
        raise ValueError(
            f"--{flags[0].replace('_', '-')} is for a log of amounts; binary outcomes take --prior"
        )
    prior = options.prior or (1, 1)
    return fh.BernoulliArm(prior[::-1] if options.harm else prior)


def _gaussian_arm(tallies: Tallies, options: Namespace) -> fh.GaussianArm:
    if options.prior:
        raise ValueError("--prior is for binary outcomes; amounts take --prior-mean and --prior-sd")
    noise = options.noise_sd
    try:
        noise = tallies.noise() if noise is None else noise
    except ValueError as error:
        raise ValueError(f"{error}. Until then, give --noise-sd") from None
    mean = tallies.mean()
    if options.prior_mean is not None:
        mean = -options.prior_mean if options.harm else options.prior_mean
    arm = fh.GaussianArm(mean, noise if options.prior_sd is None else options.prior_sd, noise)
    said = (
        f"{'Negated a' if options.harm else 'A'}mounts use Gaussian arms: noise sd {noise:.4g}"
        f"{', pooled over all arms' * (options.noise_sd is None)}, and a prior with sd {arm.prior_sd:.4g} "
        f"centred on {'the pooled mean, ' * (options.prior_mean is None)}{mean:.4g}."
    )
    print(said, file=sys.stdout if output.terminal(options) is sys.stdout else sys.stderr)
    return arm


def from_records(options: Namespace) -> Evidence:
    records = named(options.records, options.arms)
    states = {name: record[::-1] if options.harm else record for name, record in records.items()}
    return Evidence(bernoulli_arm(options), states, dict.fromkeys(states, 0))


def from_log(options: Namespace, listed: Sequence[str], ordered: bool, delay: str | None = None) -> Evidence:
    """Only if `ordered` is the order of the plays kept. `delay` names a column."""
    from fhindex._files.logs.log import open_log  # records on the command line start faster without these
    from fhindex._files.logs.reading import Named

    reading = ReadOptions(encoding=options.encoding, sheet=options.sheet)
    columns = Named(options.arm_column, options.outcome_column, options.trials_column, delay)
    listed = list(named([(name, None) for name in listed]))
    log, tallies = open_log(options.log, columns, listed, options.harm, reading, math.inf if ordered else 0)
    for note in reading.notes:
        warn(note)
    output.say_what_was_read(tallies.describe(), options)
    arm = _gaussian_arm(tallies, options) if tallies.amounts else bernoulli_arm(options)
    return Evidence(arm, log.states, log.pending, log, tallies.amounts, tallies)
