"""The command `analyse`: the test and the posteriors of a finished trial."""

import math
import re
import sys
from argparse import Namespace

import fhindex as fh
from fhindex._cli import output
from fhindex._cli.commands import check_endless
from fhindex._cli.designs import in_blocks, policy_for
from fhindex._cli.evidence import from_log
from fhindex._cli.values import check_control
from fhindex._messages import warn

_CONTROLS = re.compile(r"(\d_)?(control|ctrl|placebo|baseline|original|old)", re.IGNORECASE)


def _likely_control(names: list[str], options: Namespace) -> str:
    """The arm of a log's first row is a matter of chance."""
    return names[0] if options.arms else min(names, key=lambda name: (not _CONTROLS.fullmatch(name), name))


def run(options: Namespace) -> None:
    output.check_path("plot", options.plot, [options.log])
    endless = options.horizon == math.inf
    if endless:
        check_endless("--horizon", options)
    evidence = from_log(options, options.arms, True)
    log, names = evidence.log, list(evidence.states)
    assert log is not None
    check_control(options.control, names)
    check_control(options.against, names, "--against")
    control = options.against or options.control or _likely_control(names, options)
    arms = dict.fromkeys(names, evidence.arm)
    policy = policy_for(options.design, arms, options.discount, options.tol, endless)
    design = in_blocks(policy, arms, options.block or 1, options.control, options)
    if log.played is None:
        found = fh.analyse(design, log.states, control=control)
    else:
        horizon = None if endless else options.horizon
        settings = {
            name: getattr(options, name) for name in ("delay", "count_pending", "runs", "seed", "workers")
        }
        found = fh.analyse(design, log.played, log.outcomes, horizon=horizon, control=control, **settings)
        if evidence.amounts and None in (options.noise_sd, options.prior_mean):
            warn(
                "the replays use figures pooled from the whole log, so the p-value is approximate; give the "
                "--noise-sd and --prior-mean that the design used"
            )
    if options.plot:
        with output.picture(options.plot, 7) as axes:
            found.plot(axes)
    if sys.stdout.isatty():
        output.print_line(str(found))
        if found.p_value is not None:
            output.print_line(f"It comes from {options.runs:,} replays of {_described(options)}.")
        if options.harm:
            output.print_line("The means are " + ("negated." if evidence.amounts else "chances of no harm."))
        return
    test = ["" if value is None else value for value in (found.p_value, found.p_value_stderr)]
    rows = zip(names, found.means.tolist(), found.intervals.tolist(), found.best.tolist(), strict=True)
    lines = [[name, mean, *interval, best, *test, control] for name, mean, interval, best in rows]
    header = ["arm", "mean", "low", "high", "best", "p_value", "p_value_stderr", "against"]
    output.write_csv(output.standard_output(), header, lines)


def _described(options: Namespace) -> str:
    name = {"index": "the index", "thompson": "Thompson sampling", "equal": "equal shares"}[options.design]
    blocks = f" in blocks of {options.block}" if options.block else ""
    return name + blocks + (f", with {options.control} protected" if options.control else "")
