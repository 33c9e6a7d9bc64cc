"""Reading a MarkovArm from files, so that every error names its file and place."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from fhindex._chain.arm import MarkovArm
from fhindex._checks import PlacedError
from fhindex._files import arrays
from fhindex._files.absorbing import with_absent_rows
from fhindex._files.json_chains import json_chain, json_rewards
from fhindex._files.json_values import parse_json
from fhindex._files.layouts import read_text
from fhindex._files.matrix_market import is_matrix_market, read_matrix_market
from fhindex._files.reading import FileError, Options, Reading
from fhindex._files.rewards import add_rewards, read_rewards
from fhindex._files.source import file_text, suffix
from fhindex._runtime.scipy_loading import load_scipy

_REWORDINGS = (
    (r"row \d+ of P \(state (.*?)\) sums", r"the row of state \1 sums"),
    (r"row \d+ of P", "the row"),
    (r"^P\[\d+, \d+\]", "the entry"),
    (r": P\[\d+, \d+\] = 1", ", in this cell"),
)


def _variables(name: str, options: Options) -> dict[str, Any] | None:
    """The arrays of a binary file."""
    ending = Path(name).suffix.lower()
    if ending not in arrays.READERS:
        return None
    if options.sheet is not None:
        raise FileError(name, "it is not an .xlsx workbook, so it has no sheets; leave out --sheet")
    return arrays.variables(name, ending)


def _chain(name: str, has_rewards: bool, options: Options) -> Reading:
    if (found := _variables(name, options)) is not None:
        reading = Reading(name, "an array", arrays.pick(name, found, "P", options))
        others = {key: value for key, value in found.items() if value is not reading.P}
        if others and not has_rewards:
            reading.R = arrays.pick(name, others, "R", options, max(reading.P.shape, default=1))
        return with_absent_rows(reading, options)
    with file_text(name, options) as text:
        if suffix(name) == ".mtx" or is_matrix_market(text):
            return with_absent_rows(
                Reading(name, "a Matrix Market file", read_matrix_market(name, text)), options
            )
        if (value := parse_json(name, text, suffix(name))) is not None:
            reading = json_chain(name, value, options)
            return replace(reading, R=None) if has_rewards else reading
        reading = read_text(name, text, options, has_rewards)
    if reading.R is not None and has_rewards:
        raise FileError(name, "it has a column of rewards already; leave out --rewards")
    return reading


def _rewards(name: str, chain: Reading, options: Options) -> Reading:
    if (found := _variables(name, options)) is not None:
        return Reading(name, R=arrays.pick(name, found, "R", options, max(chain.P.shape, default=1)))
    with file_text(name, options) as text:
        if suffix(name) == ".mtx" or is_matrix_market(text):
            return Reading(name, R=read_matrix_market(name, text))
        if (value := parse_json(name, text, suffix(name))) is not None:
            return json_rewards(name, value, chain, options)
        return read_rewards(name, text, chain, options)


def _labels(states: list[str] | None) -> list[Any] | None:
    """Names that are all whole numbers become numbers."""
    whole = states and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", state) for state in states)
    return [int(state) for state in states] if states and whole else states


def _placed(chain: Reading, message: str, row: int, column: int | None = None) -> FileError:
    """An error about P, with the line and column of the text in place of numbers that count from 0."""
    if "absorbing" in message:
        column = row
        message = message.replace(". If the arm has", ", or name the state with --absorbing. If the arm has")
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    cells = [
        cell for cell in (chain.columns if column is None else chain.columns[column : column + 1]) if cell
    ]
    error = FileError(
        chain.name,
        message if cells else message.replace(", in this cell", ""),
        chain.lines[row],
        min(cells, default=None),
    )
    return error.transposed() if chain.transposed else error


def read_arm(
    name: str, rewards: Any, normalize: bool, options: Options, rewards_sheet: str | None = None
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
            source, message, *place = error.parts
            raise FileError(source, message.replace("--sheet", "--rewards-sheet"), *place) from None
    elif rewards is not None:
        chain.R = rewards
    elif chain.R is None:
        raise FileError(name, f"it is {chain.description} and has no rewards; pass them with --rewards FILE")
    options.notes.extend(chain.notes)
    states = _labels(chain.states)
    terminal = [states[k] if states else k for k in chain.terminal]
    try:
        arm = MarkovArm(chain.P, chain.R, states=states, normalize=normalize, terminal=terminal)
    except (ValueError, TypeError) as error:
        message = str(error).replace("normalize=True", "--normalize").replace("in terminal=", "in --terminal")
        if file and re.match(r"R\b", message):
            raise FileError(file, message) from None
        problem = FileError(name, message)
        if isinstance(error, PlacedError) and error.argument == "P" and chain.lines:
            problem = _placed(chain, message, *error.place)
        _, message, *place = problem.parts
        if re.search("--normalize|looks transposed", message):  # the reading itself may be at fault
            message += "".join(f". But note that {note}" for note in chain.notes)
        raise FileError(name, message, *place) from None
    return arm, chain.description
