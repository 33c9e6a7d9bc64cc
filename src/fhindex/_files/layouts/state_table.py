"""Tables whose header has the cells `state` and `reward`."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

from fhindex._files.errors import FileError
from fhindex._files.layouts.candidates import Candidate, Support
from fhindex._files.layouts.matrix import TextMatrix, read_matrix
from fhindex._files.options import ReadOptions
from fhindex._files.text.name_matching import Name, is_numbering
from fhindex._files.text.numerals import is_number
from fhindex._files.text.rows import (
    DELIMITERS,
    MOST_TITLE_LINES,
    Row,
    check_widths,
    lines,
    rows_from,
    split_line,
)


class StateTable(NamedTuple):
    """`heads` has a cell for each of the rows' columns, among which are `state` and `reward`."""

    heads: list[Name]
    rows: list[Row]
    delimiter: str
    state: int
    reward: int

    @property
    def labels(self) -> list[Name]:
        return [Name(row.cell(self.state), row.line, self.state + 1) for row in self.rows]


def _headers(name: str, text: str) -> Iterator[tuple[int, str, int, int]]:
    """Lines that may be the header: each with its delimiter and the places of `state` and `reward`.

    R and pandas leave the head of their row names blank, or leave it out, which gives the place -1.
    """
    for number, line in itertools.islice(lines(text), MOST_TITLE_LINES):
        for delimiter in DELIMITERS if "reward" in line.casefold() else ():
            cells = split_line(name, line, delimiter) if delimiter in line else []
            words = [cell.casefold().lstrip("# ") for cell in cells]
            if "reward" in words and len(words) > 1:
                reward = words.index("reward")
                if "state" in words or not any(words[:reward]):
                    yield number, delimiter, words.index("state") if "state" in words else reward - 1, reward


def find_state_table(name: str, text: str) -> StateTable | None:
    found = []
    for number, delimiter, state, reward in _headers(name, text):
        header, *below = itertools.islice(rows_from(name, text, delimiter, number), 2)
        if not below or any(map(is_number, below[0].cells)):
            found = [(header, delimiter, state, reward)]
            break
        found += [(header, delimiter, state, reward)] * (delimiter != " ")  # or else a title
    if not found:
        return None
    header, delimiter, state, reward = found[0]
    cells = header.cells
    heads = {cell.casefold() for cell in cells}
    # A lone cell or a line after # is a note, unless it begins like a state's row.
    rows = [
        row
        for row in itertools.islice(rows_from(name, text, delimiter, header.line), 1, None)
        if row.packed != header.packed
        and (row.cell(0).casefold() in heads or (row.width > 1 and not row.packed.startswith("#")))
    ]
    if not rows:
        raise FileError(name, "the header is followed by no states", header.line, 1)
    longer = all(row.width == len(cells) + 1 for row in rows)
    if state < 0 and not any(row.width > len(cells) for row in rows):
        return None
    if state < 0 or (longer and is_numbering([row.cell(0) for row in rows])):
        cells = ["", *cells]
        state += 1
        reward += 1
    check_widths(name, [row for row in rows if row.width > len(cells)], len(cells), delimiter)
    names = [Name(cell, header.line, k + 1) for k, cell in enumerate(cells)]
    return StateTable(names, rows, delimiter, state, reward)


def table_candidate(name: str, table: StateTable, options: ReadOptions) -> Candidate:
    """The chain in such a table. Row numbers before the header's first cell are left out."""
    start = next(k for k, head in enumerate(table.heads) if head.text)
    columns = [k for k in range(start, len(table.heads)) if k not in (table.state, table.reward)]
    heads = [table.heads[k] for k in columns]
    matrix = TextMatrix(
        name, table.delimiter, table.rows, len(table.heads), columns, table.labels, heads, reward=table.reward
    )
    return read_matrix(matrix, Candidate("a table of states, rewards and moves", Support.EVIDENCE), options)
