"""The commands' arguments and help."""

import argparse
import math
import re
from typing import Any, NoReturn

import fhindex
from fhindex._files.reading import LAYOUTS

_EXAMPLES = {
    "finite": [
        "fhindex finite chain.csv --horizon 50",
        "fhindex finite chain.csv --horizon 50 --discount 0.95 --output out.csv --plot out.png",
        "fhindex finite ratings.xlsx --rewards coupons.csv --absorbing D --normalize --horizon 10",
        "fhindex finite P.mat --rewards R.txt --horizon inf --discount 0.9",
    ],
    "bernoulli": [
        "fhindex bernoulli --horizon 100 --prior 1 1 --output table.npz",
        "fhindex bernoulli --horizon inf --discount 0.9 --pulls 20",
    ],
    "gaussian": ["fhindex gaussian --horizon 200 --prior-sd 2 --noise-sd 1 --output bonus.csv"],
    "next": [
        "fhindex next 2-1 2-2 1-1 --remaining 20",
        "fhindex next 2-1 2-2 1-1 --remaining inf --discount 0.5",
    ],
}
_CHAIN_FORMAT = """\
The file has a header and then one row for each state, with its reward and its chances of each next state:

  state,reward,good,bad
  good,1,0.9,0.1
  bad,0,0.5,0.5

With --rewards it may be a matrix alone, with or without names, or an edge list (from,to,probability).
Besides text, it may be .xlsx, .json, .mtx, .npy, .npz or .mat, and text may be under .gz."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fhindex: error: {message} (see {self.prog} --help)\n")


def _plays(text: str) -> float:
    if text.lower() in ("inf", "infinity"):
        return math.inf
    if not re.fullmatch(r"[0-9]{1,30}", text) or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, or inf, not {text!r}")
    return int(text)


def _record(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"\s*([0-9]{1,15})\s*[-\u2013:]\s*([0-9]{1,15})\s*,?", text)
    if not found:
        raise argparse.ArgumentTypeError(f"expected wins-losses, such as 2-1, not {text!r}")
    return int(found[1]), int(found[2])


def _examples(lines: list[str]) -> str:
    return "examples:\n" + "\n".join(f"  {line}" for line in lines)


def _command(commands: Any, name: str, summary: str, details: str = "") -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(
        name,
        help=summary,
        description=f"{summary[0].upper()}{summary[1:]}.\n\n{details}",
        epilog=_examples(_EXAMPLES[name]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    flag = "--remaining" if name == "next" else "--horizon"
    parser.add_argument(
        flag,
        type=_plays,
        required=True,
        metavar="N",
        help="plays left; inf, with a discount, for the Gittins index",
    )
    parser.add_argument(
        "--discount",
        type=float,
        default=1.0,
        metavar="D",
        help="factor on each later reward (default 1: none)",
    )
    if name in ("bernoulli", "next"):
        parser.add_argument(
            "--prior",
            type=float,
            nargs=2,
            default=(1, 1),
            metavar=("A", "B"),
            help="Beta prior (default 1 1)",
        )
    if name in ("bernoulli", "gaussian"):
        parser.add_argument(
            "--pulls",
            type=int,
            metavar="N",
            help="with --horizon inf: list the states with up to N pulls (default 50)",
        )
    if name != "next":
        parser.add_argument(
            "--tol",
            type=float,
            default=0.0,
            metavar="T",
            help="error allowed, for speed (default 0: the most accurate)",
        )
        parser.add_argument(
            "--output",
            "-o",
            metavar="FILE",
            help=".csv or .npz; without it, a terminal gets a summary and a pipe CSV",
        )
        parser.add_argument("--plot", metavar="FILE", help="also draw the table, as .png, .svg or .pdf")
        parser.add_argument("--workers", type=int, metavar="N", help="threads (default: all usable cores)")
        parser.add_argument(
            "--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler"
        )
    return parser


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="fhindex",
        description="Bandit indices: the best expected reward per play that any stopping rule can earn.",
        epilog=_examples([lines[0] for lines in _EXAMPLES.values()]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fhindex {fhindex.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    finite = _command(commands, "finite", "indices for a Markov chain in a file", _CHAIN_FORMAT)
    finite.add_argument("chain", help="the file, or - for standard input")
    finite.add_argument("--rewards", metavar="FILE", help="one reward for each state, if the file has none")
    finite.add_argument(
        "--normalize", action="store_true", help="rescale rows of counts or rounded probabilities"
    )
    finite.add_argument(
        "--absorbing",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="states whose rows the file leaves out",
    )
    finite.add_argument(
        "--layout", choices=LAYOUTS, metavar="KIND", help=f"if the file leaves it open: {', '.join(LAYOUTS)}"
    )
    finite.add_argument(
        "--sheet", metavar="NAME", help="of an .xlsx workbook: its name, or its number from 1"
    )
    finite.add_argument("--rewards-sheet", metavar="NAME", help="the same for the rewards")
    finite.add_argument("--encoding", metavar="NAME", help="of text that is not Unicode, such as cp1251")
    finite.add_argument(
        "--decimal", choices=["point", "comma"], help="the decimal mark, where a file leaves it open"
    )

    _command(commands, "bernoulli", "indices for an arm that succeeds at an unknown rate")

    gaussian = _command(
        commands,
        "gaussian",
        "bonuses for an arm with normal rewards",
        "The index is the posterior mean plus the bonus.",
    )
    gaussian.add_argument("--prior-mean", type=float, default=0.0, metavar="M", help="default 0")
    gaussian.add_argument("--prior-sd", type=float, default=1.0, metavar="S", help="default 1")
    gaussian.add_argument("--noise-sd", type=float, default=1.0, metavar="S", help="of one reward; default 1")

    choose = _command(commands, "next", "which arm to play, from win-loss records")
    choose.add_argument("records", type=_record, nargs="+", metavar="WINS-LOSSES", help="one for each arm")
    return parser
