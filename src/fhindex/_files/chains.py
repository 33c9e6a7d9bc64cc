"""Reading a MarkovArm from files, so that every error names its file and place."""

import re
import sys
import warnings
from pathlib import Path
from typing import Any

from fhindex._chain.arm import MarkovArm
from fhindex._checks import PlacedError
from fhindex._files import binary, chain_text, matrix_text, sheets
from fhindex._files.sheets import Sheet
from fhindex._files.text import FileError, decode
from fhindex._messages import show

_REWORDINGS = (
    (r"row \d+ of P \(state (.*?)\) sums", r"the row of state \1 sums"),
    (r"row \d+ of P", "the row"),
    (r"^P\[\d+, \d+\]", "the entry"),
    (r": P\[\d+, \d+\] = 1", ", in this cell"),
)


def _text(name: str, encoding: str | None) -> str:
    return decode(name, sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes(), encoding)


def _binary_suffix(name: str) -> str | None:
    suffix = Path(name).suffix.lower()
    return suffix if suffix in binary.READERS else None


def _chain(name: str, has_rewards: bool, encoding: str | None, mark: str | None) -> Sheet:
    if suffix := _binary_suffix(name):
        found = binary.variables(name, suffix)
        P = binary.pick(name, found, "P")
        if has_rewards:
            return Sheet(name, P)
        others = {key: value for key, value in found.items() if value is not P}
        if not others:
            raise FileError(name, "it holds a matrix and no rewards; pass them with --rewards FILE")
        return Sheet(name, P, binary.pick(name, others, "R", max(P.shape, default=1)))
    text = _text(name, encoding)
    sheet = chain_text.read_chain(name, text, mark)
    if sheet and has_rewards:
        raise FileError(name, "it has a column of rewards already; leave out --rewards")
    if not sheet and not has_rewards:
        problem = (
            "found no header state,reward followed by the state names"
            if text.strip()
            else "the file is empty"
        )
        raise FileError(name, f"{problem}; a bare matrix needs --rewards FILE", 1, 1)
    return sheet or matrix_text.read_matrix(name, text, mark)


def _add_rewards(chain: Sheet, name: str, encoding: str | None, mark: str | None) -> None:
    n = max(chain.P.shape, default=1)
    if suffix := _binary_suffix(name):
        chain.R = binary.pick(name, binary.variables(name, suffix), "R", n)
        return
    rewards = matrix_text.read_rewards(name, _text(name, encoding), n, mark, chain.mark)
    chain.R = rewards.R
    if not rewards.states:
        return
    counting = chain.states is None or sheets.is_numbering(chain.states)
    namings = [chain.states] if chain.states else [[str(k + base) for k in range(n)] for base in (0, 1)]
    order = min(
        (sheets.match_names(names, rewards.states) for names in namings), key=lambda found: found.count(None)
    )
    if None not in order:
        chain.R = rewards.R[order]
    elif sheets.is_numbering(rewards.states):
        return
    elif counting and not any(state.isdigit() for state in rewards.states):
        warnings.warn(
            f"{chain.name} names no states, so its rows are taken in the order of {name}", stacklevel=2
        )
        chain.states = rewards.states
    else:
        missing = order.index(None)
        raise FileError(
            name, f"there is no reward for state {show(chain.states[missing] if chain.states else missing)}"
        )


def _labels(states: list[str] | None) -> list[Any] | None:
    """Names that are all whole numbers become numbers."""
    whole = states and all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", state) for state in states)
    return [int(state) for state in states] if states and whole else states


def read_arm(
    name: str,
    rewards: str | None = None,
    *,
    normalize: bool = False,
    encoding: str | None = None,
    mark: str | None = None,
) -> MarkovArm:
    """The arm in a file, or in a matrix file and a rewards file. `mark` is the decimal mark of text."""
    chain = _chain(name, rewards is not None, encoding, mark)
    if rewards is not None:
        _add_rewards(chain, rewards, encoding, mark)
    try:
        return MarkovArm(chain.P, chain.R, states=_labels(chain.states), normalize=normalize)
    except (ValueError, TypeError) as error:
        message = str(error).replace("normalize=True", "--normalize")
        if rewards and re.match(r"R\b", message):
            raise FileError(rewards, message) from None
        if not (isinstance(error, PlacedError) and error.argument == "P" and chain.lines):
            raise FileError(name, message) from None
        raise _placed(chain, message, *error.place) from None


def _placed(chain: Sheet, message: str, row: int, column: int | None = None) -> FileError:
    """An error about P, with the line and column of the text in place of numbers that count from 0."""
    if "absorbing" in message:
        column = row
    for pattern, replacement in _REWORDINGS:
        message = re.sub(pattern, replacement, message)
    cell = min(chain.columns) if column is None else chain.columns[column]
    return FileError(chain.name, message, chain.lines[row], cell)
