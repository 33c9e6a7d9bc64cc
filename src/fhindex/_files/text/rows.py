"""From the lines of a text to rows of cells, each of which knows its place."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from fhindex._files.errors import FileError

SEPARATOR = "\x1f"
"""Stands between the cells of a packed row."""

UNCALCULATED = "#UNCALCULATED!"
"""Stands in a sheet's text for a formula that has no value. It is neither a number nor a name."""

DELIMITERS = ("\t", ";", "|", ",", " ")
"""In the order in which they are tried: the later ones also occur inside numbers and names."""

MOST_TITLE_LINES = 100

_INVISIBLE = re.compile("[\ufeff\u200b]")


class Row(NamedTuple):
    """Trimmed cells in one string, which takes far less memory than a list of them.

    `width` leaves out the empty cells at the end, and `written` counts them.
    """

    line: int
    packed: str
    width: int
    written: int

    @property
    def cells(self) -> list[str]:
        return self.packed.split(SEPARATOR)

    def leading(self, count: int) -> list[str]:
        return self.packed.split(SEPARATOR, count)[:count]

    def padded(self, width: int) -> list[str]:
        return self.cells + [""] * (width - self.width)

    def cell(self, column: int) -> str:
        return self.packed.split(SEPARATOR, column + 1)[column] if column < self.width else ""


def plain_line(line: str) -> str:
    """With one spelling for each accented letter, and no invisible marks."""
    return line if line.isascii() else _INVISIBLE.sub("", unicodedata.normalize("NFC", line))


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, and without its end."""
    start = 0
    for number in itertools.count(1):
        if start >= len(text):
            return
        end = text.find("\n", start) % (len(text) + 1)
        yield number, plain_line(text[start:end])
        start = end + 1


def _quoted_cells(line: str, later: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    """A quotation may run on into later lines."""
    pieces = (f"{piece}\n" for piece in itertools.chain([line], (text for _, text in later)))
    if delimiter == " ":
        pieces = (piece.replace("\t", " ").lstrip(" ") for piece in pieces)
    return next(csv.reader(pieces, delimiter=delimiter, skipinitialspace=True))


def split_rows(name: str, source: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, among some `lines`. A space stands for any run of spaces and tabs."""
    for number, line in source:
        if '"' in line:
            try:
                packed = SEPARATOR.join(map(str.strip, _quoted_cells(line, source, delimiter)))
            except csv.Error as error:
                raise FileError(name, f"{error}; is a quotation mark left open?", number) from None
        elif delimiter == " ":
            packed = SEPARATOR.join(line.split() if line.isascii() else re.split("[ \t]+", line.strip()))
        else:
            packed = line.replace(delimiter, SEPARATOR)
            if " " in packed or "\t" in packed or "\f" in packed or not packed.isascii():
                packed = SEPARATOR.join(map(str.strip, packed.split(SEPARATOR)))
        if trimmed := packed.rstrip(SEPARATOR):
            width = trimmed.count(SEPARATOR) + 1
            yield Row(number, trimmed, width, width + (len(packed) - len(trimmed)) * (delimiter != " "))


def rows_from(name: str, text: str, delimiter: str, line: int) -> Iterator[Row]:
    return split_rows(name, itertools.islice(lines(text), line - 1, None), delimiter)


def split_line(name: str, line: str, delimiter: str) -> list[str]:
    """The cells of one line, without the empty ones at the end."""
    return next((row.cells for row in split_rows(name, iter([(0, line)]), delimiter)), [])


def possible_headers(text: str) -> Iterator[tuple[int, str, str]]:
    """Each line near the top, with its number, once for each delimiter that it has."""
    for number, line in itertools.islice(lines(text), MOST_TITLE_LINES):
        yield from ((number, line, delimiter) for delimiter in DELIMITERS if delimiter in line)


def check_widths(name: str, rows: list[Row], width: int, delimiter: str) -> None:
    for row in rows:
        if not row.width <= width <= row.written:
            hint = "; write 0 in empty cells"
            if row.width > width:
                hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            message = f"the row has {row.width} cells, not {width}{hint}"
            raise FileError(name, message, row.line, min(row.width, width) + 1)


def refuse_wider(name: str, rows: list[Row], width: int, delimiter: str) -> None:
    """Where a row may leave out the empty cells at its end."""
    check_widths(name, [row for row in rows if row.width > width], width, delimiter)
