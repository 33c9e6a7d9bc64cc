"""What openpyxl does not tell of a sheet that it streams: merged cells, and formulas without values."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree

from fhindex._files.text.rows import UNCALCULATED

_CELL = re.compile(r"([A-Z]{1,3})([0-9]+)")


@dataclass
class Marks:
    """By row, from 1: the columns of `uncalculated` formulas, and the column and last row of each merge.

    `doubtful` says that some formulas were given values, and others have a 0 that may be none.
    """

    uncalculated: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))
    merges: dict[int, list[tuple[int, int]]] = field(default_factory=lambda: defaultdict(list))
    doubtful: bool = False

    def applied(self, rows: Iterable[Sequence[object]]) -> Iterator[Sequence[object]]:
        """A merged cell is repeated down the rows that hold anything else. Across columns it is a title."""
        merged: dict[int, tuple[int, object]] = {}
        for line, row in enumerate(rows, 1):
            merged = {column: merge for column, merge in merged.items() if line <= merge[0]}
            changes: dict[int, object] = dict.fromkeys(self.uncalculated.get(line, ()), UNCALCULATED)
            if changes or (merged and any(cell is not None for cell in row)):
                changes |= {column: value for column, (_, value) in merged.items()}
                row = [*row, *[None] * (max(changes) + 1 - len(row))]
                for column, value in changes.items():
                    row[column] = value
            for column, last in self.merges.get(line, ()):
                merged[column] = last, row[column] if column < len(row) else None
            yield row


def _places(reference: str) -> Iterator[tuple[int, int]]:
    """The row from 1 and the column from 0 of each cell in a reference such as A2:A5."""
    for letters, digits in _CELL.findall(reference):
        yield int(digits), sum(26**k * (ord(letter) - 64) for k, letter in enumerate(letters[::-1])) - 1


def _formulas(row: ElementTree.Element) -> Iterator[tuple[int, str | None]]:
    """The column and stored value of each. Only a formula that gives text may be calculated and empty."""
    column = -1
    for cell in row:
        _, column = next(_places(cell.get("r", "")), (0, column + 1))
        if cell.find("{*}f") is not None:
            stored = cell.findtext("{*}v", cell.findtext("{*}is/{*}t"))
            yield column, stored if stored or cell.get("t") == "str" else None


def find_marks(xml: IO[bytes], stale: bool) -> Marks:
    """Given no value for a formula, XlsxWriter stores 0, in a workbook that it marks `stale`."""
    marks = Marks()
    zeros = []
    given = False
    line = 0
    formulas = False
    for _, element in ElementTree.iterparse(xml):
        tag = element.tag.rpartition("}")[2]
        formulas |= tag == "f"
        if tag == "mergeCell":
            places = list(_places(element.get("ref", "")))
            marks.merges[places[0][0]].append((places[0][1], places[-1][0]))
        elif tag == "row":
            line = int(float(element.get("r", line + 1)))
            for column, stored in _formulas(element) if formulas else ():
                if stored is None:
                    marks.uncalculated[line].append(column)
                elif stale and stored == "0":
                    zeros.append((line, column))
                else:
                    given = True
            formulas = False
            element.clear()
    marks.doubtful = given and bool(zeros)
    for line, column in () if given else zeros:
        marks.uncalculated[line].append(column)
    return marks
