"""The commands' arguments and help, and the numbers, records and names that people type for them."""

import argparse
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NoReturn, TypeAlias, TypeVar

import fhindex
from fhindex._files.options import BLANKS, LAYOUTS, LOG_LAYOUTS
from fhindex._files.text.counts import whole_number
from fhindex._messages import show

Value = TypeVar("Value")


def whole(text: str, least: int = 1) -> int:
    number = None if "." in text else whole_number(text)
    if number is None or number < least:
        raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not {text!r}")
    return number


def natural(text: str) -> int:
    return whole(text, 0)


def plays(text: str) -> float:
    try:
        return math.inf if text.lower() in ("inf", "infinity") else whole(text)
    except argparse.ArgumentTypeError:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, or inf, not {text!r}") from None


def tolerance(text: str) -> float | str:
    try:
        return text.lower() if text.lower() in ("auto", "fast") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number, fast or auto, not {text!r}") from None


def record(text: str) -> tuple[str | None, tuple[int, int]]:
    """A name, if there is one, and the successes and failures."""
    name, _, counts = text.rpartition("=")
    found = re.fullmatch(r"\s*([0-9,_]{1,19}?)\s*([-\u2013:/])\s*([0-9,_]{1,19}?)\s*,?", counts)
    wins, other = (whole_number(found[k]) if found else None for k in (1, 3))
    if found is None or wins is None or other is None or max(wins, other) >= 10**15:
        raise argparse.ArgumentTypeError(
            f"expected wins-losses or wins/trials, such as 2-1 or A=2/3, not {text!r}"
        )
    if found[2] == "/" and wins > other:
        raise argparse.ArgumentTypeError(f"{text!r} has more wins than trials")
    return name.strip() or None, (wins, other - wins if found[2] == "/" else other)


def rate(text: str) -> tuple[str | None, float]:
    name, _, number = text.rpartition("=")
    try:
        value = float(number.rstrip(",").replace("%", "e-2"))
    except ValueError:
        value = math.nan
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"expected a rate from 0 to 1, such as 0.3 or A=30%, not {text!r}")
    return name.strip() or None, value


def named(given: Sequence[tuple[str | None, Value]], names: Sequence[str] = ()) -> dict[str, Value]:
    """Values by their own names, else by those listed, else by their numbers from 1."""
    if names and (len(names) != len(given) or any(name for name, _ in given)):
        raise ValueError(
            f"--arms must name each of the {len(given)} records, which then need no names of their own"
        )
    keys = list(names) or [name or str(k + 1) for k, (name, _) in enumerate(given)]
    for key, count in Counter(keys).items():
        if count > 1:
            raise ValueError(f"two arms are called {show(key)}")
    return {key: value for key, (_, value) in zip(keys, given, strict=True)}


def check_control(control: str | None, names: Sequence[str], flag: str = "--control") -> None:
    if control is not None and control not in names:
        raise ValueError(f"{flag} must be one of {show(list(names))}, not {show(control)}")


_EXAMPLES = {
    "finite": [
        "fhindex finite chain.csv --horizon 50",
        "fhindex finite chain.csv --horizon 50 --discount 0.95 --output out.csv --plot out.png",
        "fhindex finite ratings.xlsx --rewards coupons.csv --absorbing D --normalize --horizon 10",
        "fhindex finite job.csv --terminal done --horizon 20",
        "fhindex finite P.mat --rewards R.txt --horizon inf --discount 0.9",
    ],
    "bernoulli": [
        "fhindex bernoulli --horizon 100 --prior 1 1 --output table.npz",
        "fhindex bernoulli --horizon inf --discount 0.9 --pulls 20",
    ],
    "gaussian": ["fhindex gaussian --horizon 200 --prior-sd 2 --noise-sd 1 --output bonus.csv"],
    "student": ["fhindex student --horizon 200 --prior-pulls 5 --output bonus.csv"],
    "next": [
        "fhindex next 2-1 2-2 1-1 --remaining 20",
        "fhindex next 2-1 2-2 1-1 --remaining inf --discount 0.5",
        "fhindex next A=87/4100 B=95/4100 --remaining 200,000",
        "fhindex next --log trial.csv --remaining 300 --block 9 --seed 1 --assignments block.csv",
    ],
    "trial": [
        "fhindex trial --rates 0.3 0.3 0.5 --patients 200",
        "fhindex trial --rates placebo=29% A=46% B=17% --patients 417 --block 9 --delay 20 --plot out.png",
        "fhindex trial --rates 0.3 0.3 0.5 --power 0.8 --block 9 --burn-in 12 --floor 0.1",
    ],
    "analyse": [
        "fhindex analyse --log trial.csv --block 9 --control placebo",
        "fhindex analyse --log test.csv --design thompson --block 100 --against old --plot out.png",
    ],
}
_CHAIN_FORMAT = """\
The file has a header and then one row for each state, with its reward and its chances of each next state:

  state,reward,good,bad
  good,1,0.9,0.1
  bad,0,0.5,0.5

With --rewards it may be a matrix alone, with or without names, or an edge list (from,to,probability).
Besides text, it may be .xlsx, .json, .mtx, .npy, .npz or .mat, and text may be under .gz."""
_LOG_FORMAT = """\
A log has a row for each play, with its arm (or variant, group, ...) and its outcome (or converted, click,
revenue, ...). Outcomes are 1/0, yes/no, true/false, success/failure or amounts; an empty one, or NA, is
pending. A summary has counts or rates out of trials (or visitors, patients, ...), and its rows add up."""
_NAMES: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "NAME"}
_DESIGNS = "index", "thompson", "equal"
_WORKERS = "threads (default: all usable cores)"
_POLICY_TOL = (
    "how far below the highest a played index may be: a number, 0 for exact, fast for long runs, or auto "
    "(the default)"
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fhindex: error: {message} (see {self.prog} --help)\n")


_Commands: TypeAlias = "argparse._SubParsersAction[_Parser]"


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  {line}" for line in lines)


def _command(commands: _Commands, name: str, summary: str, details: str = "") -> _Parser:
    return commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.\n\n{details}",
        epilog=_examples(_EXAMPLES[name]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )


def _add_plays(parser: _Parser, *flags: str, what: str = "plays left", required: bool = True) -> None:
    add = parser.add_argument
    words = f"{what}; inf, with a discount, for the Gittins index"
    add(*flags, type=plays, required=required, metavar="N", help=words)
    add(
        "--discount",
        type=float,
        default=1.0,
        metavar="D",
        help="factor on each later reward (default 1: none)",
    )


def _add_prior(parser: _Parser, default: tuple[int, int] | None = None) -> None:
    parser.add_argument(
        "--prior", type=float, nargs=2, default=default, metavar=("A", "B"), help="Beta prior (default 1 1)"
    )


def _add_design(parser: _Parser) -> None:
    """What the commands for trials share."""
    add = parser.add_argument
    _add_prior(parser)
    add("--harm", action="store_true", help="the outcome is to be avoided; all that you type is about it")
    add("--count-pending", action="store_true", help="count pending plays as if they had paid the mean")
    add("--tol", type=tolerance, default="auto", metavar="T", help=_POLICY_TOL)
    add("--burn-in", type=natural, metavar="N", help="shares are equal until every arm has N plays")
    add("--floor", type=float, metavar="F", help="the least share of any arm")


def _add_simulation(parser: _Parser, plot: str) -> None:
    add = parser.add_argument
    late = "patients who enrol before an outcome is known (default 0)"
    add("--delay", type=natural, default=0, metavar="K", help=late)
    add("--seed", type=natural, default=0, metavar="N", help="default 0")
    add("--plot", metavar="FILE", help=f"also draw {plot}, as .png, .svg or .pdf")
    add("--workers", type=int, metavar="N", help=_WORKERS)


def _add_log(parser: _Parser, required: bool) -> None:
    add = parser.add_argument_group("a log").add_argument
    add("--log", required=required, metavar="FILE", help="the outcomes so far; - for standard input")
    add("--arms", **_NAMES, help="all the arms, with those not yet tried")
    for column in ("arm", "outcome", "trials"):
        add(f"--{column}-column", metavar="NAME", help=f"the column of the {column}, if it is not found")
    add("--success", metavar="VALUE", help="the outcome's word for a success; one other word is the failure")
    add("--blank", choices=BLANKS, help="what an empty outcome or count means (default: pending)")
    add("--layout", choices=LOG_LAYOUTS, help="what a row is, where both would fit")
    add("--noise-sd", type=float, metavar="S", help="of one amount (default: pooled over all arms)")
    add("--prior-mean", type=float, metavar="M", help="for amounts (default: the pooled mean)")
    add("--prior-sd", type=float, metavar="S", help="for amounts (default: the noise)")
    _add_file_options(parser)


def _add_file_options(parser: _Parser) -> None:
    parser.add_argument(
        "--sheet", metavar="NAME", help="of an .xlsx workbook: its name, or its number from 1"
    )
    parser.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")


def _table_command(commands: _Commands, name: str, summary: str, details: str = "") -> _Parser:
    parser = _command(commands, name, summary, details)
    add = parser.add_argument
    _add_plays(parser, "--horizon")
    if name != "finite":
        add(
            "--pulls",
            type=int,
            metavar="N",
            help="with --horizon inf: list the states with up to N pulls (default 50)",
        )
    add(
        "--tol",
        type=float,
        default=0.0,
        metavar="T",
        help="error allowed, for speed (default 0: the most accurate)",
    )
    add(
        "--output",
        "-o",
        metavar="FILE",
        help=".csv or .npz; without it, a terminal gets a summary and a pipe CSV",
    )
    add("--plot", metavar="FILE", help="also draw the table, as .png, .svg or .pdf")
    add("--workers", type=int, metavar="N", help=_WORKERS)
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    return parser


def _add_finite(commands: _Commands) -> None:
    parser = _table_command(commands, "finite", "indices for a Markov chain in a file", _CHAIN_FORMAT)
    add = parser.add_argument
    add("chain", help="the file, or - for standard input")
    add("--rewards", metavar="FILE", help="one reward for each state, if the file has none")
    add("--normalize", action="store_true", help="rescale rows of counts or rounded probabilities")
    add("--absorbing", **_NAMES, help="states whose rows the file leaves out")
    add("--terminal", **_NAMES, help="states in which the arm has finished, and is never played")
    add("--layout", choices=LAYOUTS, metavar="KIND", help=f"if the file leaves it open: {', '.join(LAYOUTS)}")
    add("--decimal", choices=["point", "comma"], help="the decimal mark, where a file leaves it open")
    _add_file_options(parser)
    add("--rewards-sheet", metavar="NAME", help="as --sheet, for the rewards")


def _add_gaussian(commands: _Commands) -> None:
    details = "The index is the posterior mean plus the bonus."
    add = _table_command(commands, "gaussian", "bonuses for an arm with normal rewards", details).add_argument
    add("--prior-mean", type=float, default=0.0, metavar="M", help="default 0")
    add("--prior-sd", type=float, default=1.0, metavar="S", help="default 1")
    add("--noise-sd", type=float, default=1.0, metavar="S", help="of one reward; default 1")


def _add_student(commands: _Commands) -> None:
    details = (
        "The prior is worth some observations. The index is the mean of all observations, those included,\n"
        "plus the bonus times their standard deviation."
    )
    summary = "bonuses for an arm with normal rewards of unknown spread"
    add = _table_command(commands, "student", summary, details).add_argument
    add("--prior-mean", type=float, default=0.0, metavar="M", help="the prior observations' mean; default 0")
    add("--noise-sd", type=float, default=1.0, metavar="S", help="their standard deviation; default 1")
    add("--prior-pulls", type=float, default=3.0, metavar="N", help="their number, above 2; default 3")


def _add_next(commands: _Commands) -> None:
    parser = _command(commands, "next", "which arm to play, from win-loss records or a log", _LOG_FORMAT)
    add = parser.add_argument
    add(
        "records",
        type=record,
        nargs="*",
        metavar="RECORD",
        help="for each arm: [NAME=]WINS-LOSSES or [NAME=]WINS/TRIALS",
    )
    _add_plays(parser, "--remaining")
    _add_design(parser)
    add("--closed", **_NAMES, help="arms that keep their history, and get no more plays")
    add("--block", type=whole, metavar="B", help="also give each arm's chance in the next B plays")
    add("--control", metavar="NAME", help="the arm whose chance at each play stays 1/K, for K arms")
    add("--design", choices=_DESIGNS, help="whose shares a block has (default: index)")
    add("--seed", type=natural, metavar="N", help="also draw the block's assignments")
    add("--assignments", metavar="FILE", help="write them as lines for the log; - is standard output")
    _add_log(parser, False)


def _add_trial(commands: _Commands) -> None:
    details = "It simulates equal shares, Thompson sampling and index designs, and tests against the control."
    parser = _command(commands, "trial", "compare designs for a trial with binary outcomes", details)
    add = parser.add_argument
    add(
        "--rates",
        type=rate,
        nargs="+",
        required=True,
        metavar="RATE",
        help="each arm's true success rate: [NAME=]RATE",
    )
    size = parser.add_mutually_exclusive_group(required=True).add_argument
    size("--patients", type=whole, metavar="N", help="in the whole trial")
    size("--power", type=float, metavar="P", help="find each design's patients for this power")
    add("--block", type=whole, metavar="B", help="also try the designs in blocks of B patients")
    add("--control", metavar="NAME", help="default: the first arm")
    add("--alpha", type=float, default=0.05, metavar="A", help="familywise type I error (default 0.05)")
    tests = "calibrated", "rerandomisation"
    add("--test", choices=tests, default=tests[0], help="the second is that of analyse, and is much slower")
    add("--drift", type=float, default=0.0, metavar="D", help="the rise in every rate over the trial")
    _add_design(parser)
    add("--runs", type=whole, default=5000, metavar="N", help="simulated trials (default 5000)")
    _add_simulation(parser, "the designs")


def _add_analyse(commands: _Commands) -> None:
    details = (
        "The null hypothesis is that no arms differ. The test replays the design on the outcomes in their\n"
        "order, so give the flags that assigned the plays. If they do not fit the log, there is no p-value."
    )
    summary = "a valid test of a finished trial, and each arm's posterior"
    parser = _command(commands, "analyse", summary, f"{details}\n\n{_LOG_FORMAT}")
    add = parser.add_argument
    add("--design", choices=_DESIGNS, default="index", help="default: index")
    add("--block", type=whole, metavar="B", help="the plays in a block (default 1)")
    add("--control", metavar="NAME", help="the arm whose chance at each play stayed 1/K, for K arms")
    add("--against", metavar="NAME", help="the test's control (default: --control, or the likeliest)")
    _add_plays(parser, "--horizon", "--patients", what="plays planned (default: the log's)", required=False)
    _add_design(parser)
    replays = "replays (default 10000); 0 gives the posteriors alone"
    add("--runs", type=natural, default=10_000, metavar="N", help=replays)
    _add_simulation(parser, "the posteriors")
    add("--delay-column", metavar="NAME", help="the log's column with each play's own delay")
    _add_log(parser, True)


def build_parser() -> _Parser:
    parser = _Parser(
        prog="fhindex",
        description="Bandit indices: the best expected reward per play that any stopping rule can earn.",
        epilog=_examples([lines[0] for lines in _EXAMPLES.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fhindex {fhindex.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_finite(commands)
    _add_prior(
        _table_command(commands, "bernoulli", "indices for an arm that succeeds at an unknown rate"), (1, 1)
    )
    _add_gaussian(commands)
    _add_student(commands)
    _add_next(commands)
    _add_trial(commands)
    _add_analyse(commands)
    return parser
