"""Reading a MarkovArm from files, so that every error names its file and place."""

import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from fhindex._chain.arm import MarkovArm
from fhindex._chain.checks.terminal import listed
from fhindex._checks import PlacedError
from fhindex._files.chains.from_arrays import pick_array
from fhindex._files.chains.from_json import chain_from_json, rewards_from_json
from fhindex._files.errors import FileError
from fhindex._files.formats.array_files import read_arrays
from fhindex._files.formats.json_tables import parse_json
from fhindex._files.formats.matrix_market import is_matrix_market, read_matrix_market
from fhindex._files.formats.source import file_text, suffix
from fhindex._files.layouts.absorbing import with_absent_rows
from fhindex._files.layouts.detection import chain_from_text
from fhindex._files.layouts.parsed import ParsedChain, ParsedRewards
from fhindex._files.layouts.rewards import add_rewards, rewards_from_text
from fhindex._files.options import DECIMAL_MARKS, LAYOUTS, ReadOptions
from fhindex._messages import show, warn
from fhindex._runtime.scipy_loading import load_scipy

Layout = Literal["numbers", "column-names", "row-names", "both-names", "edge-list"]

_REWORDINGS = (
    (r"row \d+ of P \(state (.*?)\) sums", r"the row of state \1 sums"),
    (r"row \d+ of P", "the row"),
    (r"^P\[\d+, \d+\]", "the entry"),
    (r": P\[\d+, \d+\] = 1", ", in this cell"),
)


def _chain(name: str, has_rewards: bool, options: ReadOptions) -> ParsedChain:
    if (found := read_arrays(name, options)) is not None:
        chain = ParsedChain(name, "an array", pick_array(name, found, options))
        others = {key: value for key, value in found.items() if value is not chain.P}
        if others and not has_rewards:
            chain.R = pick_array(name, others, options, chain.state_count)
        return with_absent_rows(chain, options)
    with file_text(name, options) as text:
        if is_matrix_market(name, text):
            chain = ParsedChain(name, "a Matrix Market file", read_matrix_market(name, text))
            return with_absent_rows(chain, options)
        if (value := parse_json(name, text)) is not None:
            return chain_from_json(name, value, options)
        chain = chain_from_text(name, text, options, has_rewards)
    if chain.R is not None and has_rewards:
        raise FileError(name, "it has a column of rewards already; leave out --rewards")
    return chain


def _rewards(name: str, chain: ParsedChain, options: ReadOptions) -> ParsedRewards:
    if (found := read_arrays(name, options)) is not None:
        return ParsedRewards(name, pick_array(name, found, options, chain.state_count))
    with file_text(name, options) as text:
        if is_matrix_market(name, text):
            return ParsedRewards(name, read_matrix_market(name, text))
        if (value := parse_json(name, text)) is not None:
            return rewards_from_json(name, value, chain, options)
        return rewards_from_text(name, text, chain, options)


def _labels(states: list[str] | None) -> list[int] | list[str] | None:
    """Names that are all whole numbers become numbers."""
    whole = states and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", state) for state in states)
    return [int(state) for state in states] if states and whole else states


def _placed(chain: ParsedChain, message: str, row: int, column: int | None = None) -> FileError:
    """An error about P, with the line and column of the text in place of numbers that count from 0."""
    if "absorbing" in message:
        column = row
        message = message.replace(". If the arm has", ", or name the state with --absorbing. If the arm has")
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    cells = chain.columns if column is None else chain.columns[column : column + 1]
    cell = min(filter(None, cells), default=None)
    if cell is None:
        message = message.replace(", in this cell", "")
    error = FileError(chain.name, message, chain.lines[row], cell)
    return error.transposed() if chain.transposed else error


def read_arm(
    name: str, rewards: object, normalize: bool, options: ReadOptions, rewards_sheet: str | None = None
) -> tuple[MarkovArm, str]:
    """The arm in a file, and words for its layout. `rewards` is None, a file, or what MarkovArm takes."""
    load_scipy()
    file = os.fsdecode(rewards) if isinstance(rewards, str | os.PathLike) else None
    if file and rewards_sheet is None and suffix(file) == ".xlsx" != suffix(name) and name != "-":
        rewards_sheet = options.sheet
        options = replace(options, sheet=None)
    chain = _chain(name, rewards is not None, options)
    if file is not None:
        try:
            add_rewards(chain, _rewards(file, chain, replace(options, sheet=rewards_sheet)))
        except FileError as error:
            raise error.reworded(error.message.replace("--sheet", "--rewards-sheet")) from None
    elif rewards is None and chain.R is None:
        raise FileError(name, f"it is {chain.description} and has no rewards; pass them with --rewards FILE")
    options.notes.extend(chain.notes)
    states = _labels(chain.states)
    terminal = [states[k] if states else k for k in chain.terminal]
    R = rewards if file is None and rewards is not None else chain.R
    try:
        arm = MarkovArm(chain.P, R, states=states, normalize=normalize, terminal=terminal)
    except (ValueError, TypeError) as error:
        message = str(error).replace("normalize=True", "--normalize").replace("in terminal=", "in --terminal")
        if file and re.match(r"R\b", message):
            raise FileError(file, message) from None
        problem = FileError(name, message)
        if isinstance(error, PlacedError) and error.argument == "P" and chain.lines:
            problem = _placed(chain, message, *error.place)
        message = problem.message
        if re.search("--normalize|looks transposed", message):  # the reading itself may be at fault
            message += "".join(f". But note that {note}" for note in chain.notes)
        raise problem.reworded(message) from None
    return arm, chain.description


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
    rewards: object = None,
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
    for argument, value, known in (
        ("layout", layout, [*LAYOUTS, None]),
        ("decimal", decimal, list(DECIMAL_MARKS)),
    ):
        if value not in known:
            raise ValueError(f"{argument} must be one of {known}, not {show(value)}")
    sheets = [None if name is None else str(name) for name in (sheet, rewards_sheet)]
    options = ReadOptions(layout, mark=DECIMAL_MARKS[decimal], encoding=encoding, sheet=sheets[0])
    options = options.naming(listed(absorbing, "absorbing"), listed(terminal))
    try:
        arm, _ = read_arm(os.fsdecode(path), rewards, normalize, options, sheets[1])
    except FileError as error:
        raise error.reworded(_as_keywords(error.message)) from None
    for note in options.notes:
        warn(_as_keywords(note))
    return arm
