"""Text files whose header has the cells `state` and `reward`."""

import io
import itertools
from collections.abc import Iterator

from fhindex._files.numerals import Numerals, is_data, is_number
from fhindex._files.sheets import Sheet, arrange, check_widths, is_numbering
from fhindex._files.text import DELIMITERS, FileError, Row, split

_MOST_TITLE_LINES = 100


def _headers(name: str, text: str) -> Iterator[tuple[int, str, int, int]]:
    """Lines that may be the header: each with its delimiter and the places of `state` and `reward`.

    R and pandas leave the head of their row names blank, or leave it out, which gives the place -1.
    """
    for number, line in enumerate(itertools.islice(io.StringIO(text, newline=None), _MOST_TITLE_LINES), 1):
        for delimiter in DELIMITERS if "reward" in line.casefold() else ():
            cells = next(split(name, line, delimiter)).cells if delimiter in line else []
            words = [cell.casefold().lstrip("# ") for cell in cells]
            if "reward" in words and len(words) > 1:
                reward = words.index("reward")
                if "state" in words or not any(words[:reward]):
                    yield number, delimiter, words.index("state") if "state" in words else reward - 1, reward


def find_table(name: str, text: str) -> tuple[Row, list[Row], str, int, int] | None:
    """The header, the rows at its width, the delimiter, and the places of `state` and `reward`."""
    candidates = []
    for number, delimiter, state, reward in _headers(name, text):
        header, *below = itertools.islice(split(name, text, delimiter, number - 1), 2)
        if not below or any(map(is_number, below[0].cells)):
            candidates = [(header, delimiter, state, reward)]
            break
        candidates += [(header, delimiter, state, reward)] * (delimiter != " ")  # or else a title
    if not candidates:
        return None
    header, delimiter, state, reward = candidates[0]
    heads = {cell.casefold() for cell in header.cells}
    # A lone cell or a line after # is a note, unless it begins like a state's row.
    rows = [
        row
        for row in itertools.islice(split(name, text, delimiter, header.line - 1), 1, None)
        if row.cells != header.cells
        and (row.cells[0].casefold() in heads or (len(row.cells) > 1 and not row.cells[0].startswith("#")))
    ]
    if not rows:
        raise FileError(name, "the header is followed by no states", header.line, 1)
    cells = header.cells
    longer = all(len(row.cells) == len(cells) + 1 for row in rows)
    if state < 0 and not any(len(row.cells) > len(cells) for row in rows):
        return None
    if state < 0 or (longer and is_numbering([row.cells[0] for row in rows])):
        cells = ["", *cells]
        state = state + 1
        reward = reward + 1
    check_widths(name, [row for row in rows if len(row.cells) > len(cells)], len(cells), delimiter)
    rows = [Row(row.line, row.cells + [""] * (len(cells) - len(row.cells))) for row in rows]
    return Row(header.line, cells), rows, delimiter, state, reward


def read_chain(name: str, text: str, mark: str | None) -> Sheet | None:
    """The chain in a file, or None if it has no header state,reward."""
    table = find_table(name, text)
    if table is None:
        return None
    header, rows, delimiter, state, reward = table
    cells = header.cells
    # Leave out row numbers, and columns of remarks or of nothing.
    names = {row.cells[state].casefold() for row in rows}
    places = [
        k
        for k in range(next(k for k, cell in enumerate(cells) if cell), len(cells))
        if k not in (state, reward)
        and (cells[k].casefold() in names or any(is_data(row.cells[k]) for row in rows))
    ]
    states, order = arrange(name, [(cells[k], header.line, k + 1) for k in places], rows, state)
    columns = [places[k] for k in order]
    values = Numerals(name, rows, [reward, *columns], delimiter, mark).read()
    return Sheet(
        name, values[:, 1:], values[:, 0], states, [row.line for row in rows], [k + 1 for k in columns]
    )
