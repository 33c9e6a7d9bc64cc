"""The public reader."""

import os
import re
import shlex
from collections.abc import Iterable
from typing import Any, Literal

from fhindex._chain.arm import MarkovArm
from fhindex._chain.checks.terminal import listed
from fhindex._files.chains import read_arm
from fhindex._files.reading import LAYOUTS, MARKS, FileError, Options
from fhindex._messages import show, warn

Layout = Literal["numbers", "column-names", "row-names", "both-names", "edge-list"]


def _as_keywords(message: str) -> str:
    """Advice about the command line's options, for a caller in Python."""
    message = re.sub(r"--(layout|decimal) ([a-z-]+)", r'\1="\2"', message)
    message = re.sub(
        r"(?<=pass )--absorbing (.+?)( \.\.\.)?(?=\. Or pass |$)",
        lambda found: f"absorbing={shlex.split(found[1])}",
        message,
    )
    message = message.replace("--normalize", "normalize=True").replace("--rewards-sheet", "rewards_sheet=")
    return re.sub(r"--(absorbing|encoding|rewards|sheet|terminal)\b( FILE)?", r"\1=", message)


def read_chain(
    path: str | os.PathLike[str],
    *,
    rewards: Any = None,
    normalize: bool = False,
    absorbing: Iterable[str | int] | str | int = (),
    terminal: Iterable[str | int] | str | int = (),
    layout: Layout | None = None,
    sheet: str | int | None = None,
    rewards_sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: Literal["point", "comma"] | None = None,
) -> MarkovArm:
    """Read a Markov chain from a file, as ``fhindex finite`` does. docs/files.md has the formats.

    Parameters
    ----------
    path : path
        Text, ``.xlsx``, ``.json``, ``.mtx``, ``.npy``, ``.npz`` or ``.mat``. Text may be under ``.gz``.
    rewards : path, array-like, Series or mapping
        One reward for each state, unless the file has them.
    normalize : bool
        Rescale rows of counts or rounded probabilities. It never changes how the file is read.
    absorbing : names
        States whose rows the file leaves out, because nothing leaves them.
    terminal : names
        States in which the arm has finished, as for `MarkovArm`. The file may leave out their rows.
    layout : "numbers", "column-names", "row-names", "both-names" or "edge-list"
        Needed only if the file could have more than one.
    sheet, rewards_sheet : str or int
        A workbook's sheet, by name or counted from 1.
    encoding : str
        That of text which is not Unicode.
    decimal : "point" or "comma"
        The decimal mark, if the file leaves it open.

    Raises
    ------
    ValueError
        With the file, line and column of the problem, and the option that settles it if there is one.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {show(path)}")
    for argument, value, known in (("layout", layout, [*LAYOUTS, None]), ("decimal", decimal, list(MARKS))):
        if value not in known:
            raise ValueError(f"{argument} must be one of {known}, not {show(value)}")
    sheets = [None if name is None else str(name) for name in (sheet, rewards_sheet)]
    options = Options(layout, mark=MARKS[decimal], encoding=encoding, sheet=sheets[0])
    options = options.naming(listed(absorbing, "absorbing"), listed(terminal))
    try:
        arm, _ = read_arm(os.fsdecode(path), rewards, normalize, options, sheets[1])
    except FileError as error:
        file, message, *place = error.parts
        raise FileError(file, _as_keywords(message), *place) from None
    for note in options.notes:
        warn(_as_keywords(note))
    return arm
