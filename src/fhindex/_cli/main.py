"""Running a command, and turning whatever goes wrong into one line."""

import os
import sys
import warnings
from collections.abc import Sequence

from fhindex._cli import commands
from fhindex._cli.parser import build_parser


def _say(kind: str, message: object) -> None:
    print(f"fhindex: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """The exit status: 0, or 1 for bad input, 2 for bad usage and 130 after Ctrl-C."""
    options = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings(record=True) as notes:  # held back, so that an error stays one line
            commands.RUN[options.command](options)
            sys.stdout.flush()
        for note in notes:
            _say("warning", note.message)
    except BrokenPipeError:  # the reader has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, TypeError, LookupError, MemoryError, ImportError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return 130
    return 0
