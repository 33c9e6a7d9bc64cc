"""From the lines of a log to arrays: each row's arm, and the numbers in its other columns."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fhindex._checks import LARGEST_COUNT, Floats, Ints
from fhindex._files.errors import FileError
from fhindex._files.logs.cells import BINARY, as_success, is_pending, rate_as_count
from fhindex._files.logs.reading import Head, Kind, Reading
from fhindex._files.logs.scanner import Scanner
from fhindex._files.text.counts import count_in_cell
from fhindex._files.text.name_matching import folded, is_nameless, is_total
from fhindex._files.text.numerals import NumberCells, Numerals, is_number, shown_mark
from fhindex._files.text.rows import Row, plain_line, refuse_wider, split_rows
from fhindex._messages import in_command, option, show
from fhindex._table.export import unguarded

TOTAL = -1
"""The arm of a row of totals."""

_TOTAL = re.compile(r"overall|totals? ?:.*", re.IGNORECASE)
_MOST_KEPT = 50_000  # spellings of a column's cells


class Rows(NamedTuple):
    """`values` has the outcome, or NaN while it is pending; any trials or pending plays; and any failures.

    For plays, any delay follows the outcome.
    """

    lines: Ints
    arms: Ints
    values: Floats


def not_binary(shown: str) -> str:
    remedy = f"for counts name {option('trials')}, and for amounts {option('outcome')}"
    return f"the outcome must be {BINARY}, or be empty or NA, not {shown}; {remedy}"


def unless_an_arm(problem: str) -> str:
    """With the remedy for a row that is an arm's after all, which only the commands have."""
    return f"{problem}; if it is an arm, list the arms with --arms" if in_command() else problem


class _Lines:
    """Those of some pieces of text, as `split_rows` takes them. A scanner may move `start` on."""

    def __init__(self, pieces: Iterator[str]) -> None:
        self._pieces = pieces
        self.text = b""
        self.start = 0
        self.number = 0  # of the last line that was passed
        self.is_ended = True  # whether the last line has its line end

    def has_more(self) -> bool:
        while self.start == len(self.text):
            piece = next(self._pieces, None)
            if piece is None:
                return False
            self.is_ended = piece.endswith("\n") or not piece
            self.text = (piece.removesuffix("\n") + "\n").encode(errors="replace")
            self.start = 0
        return True

    def __iter__(self) -> Iterator[tuple[int, str]]:
        while self.has_more():
            end = self.text.index(b"\n", self.start)
            line = self.text[self.start : end].decode()
            self.start = end + 1
            self.number += 1
            yield self.number, plain_line(line)


class RowReader:
    """The arms are those `listed`, or else those that appear. `names` has them in that order."""

    def __init__(self, file: str, head: Head, reading: Reading, listed: Sequence[str]) -> None:
        self._file = file
        self._head = head
        self._reading = reading
        self._closed = bool(listed)
        self.names = list(listed)
        self.is_rounded = False  # whether some rate could stand for several counts
        self._numbers = {name.encode(errors="replace"): k for k, name in enumerate(listed)}
        self._spellings = {folded(name): k for k, name in enumerate(listed)}
        columns = reading.outcome, reading.trials, reading.pending, reading.failures, reading.delay
        self.columns = [k for k in columns if k is not None]
        self._cells: list[dict[bytes, float]] = [{} for _ in self.columns]
        self._numerals = self._amounts() if reading.kind in (Kind.AMOUNTS, Kind.EITHER) else None
        self._began = False
        self.is_ended = True  # whether the file's last line has its line end

    def _amounts(self) -> Numerals:
        head, column = self._head, self._reading.outcome
        runs = [NumberCells.of(row, [column]) for row in head.rows if as_success(row.cell(column)) is None]
        remedy = "save it with commas between the cells"
        mark = "." if head.delimiter == "," else shown_mark(self._file, runs, head.delimiter, remedy)
        return Numerals(self._file, runs, head.delimiter, mark)

    def _arm(self, row: Row) -> int:
        name = row.cell(self._reading.arm)
        number = self._numbers.get(name.encode())
        if number is not None:
            return number
        name = unguarded(name)
        if name.encode() in self._numbers:
            return self._numbers.setdefault(
                row.cell(self._reading.arm).encode(), self._numbers[name.encode()]
            )
        if self._began and not self._reading.by_play and (is_total(name) or _TOTAL.fullmatch(name)):
            return TOTAL
        twin = self._spellings.get(folded(name))
        if twin is not None and self._closed:
            return self._numbers.setdefault(name.encode(), twin)
        if is_nameless(name):
            message = "the arm has no name"
        elif self._closed:
            message = f"arm {show(name)} is not among those of --arms or --closed, {show(self.names)}"
        elif twin is not None:
            message = f"{show(name)} and {show(self.names[twin])} may be one arm; spell them alike"
            if in_command():
                message += ", or use --arms"
        elif row.written == 1:
            message = unless_an_arm(f"{show(name)} stands alone on its line")
        else:
            self._spellings[folded(name)] = self._numbers[name.encode()] = len(self.names)
            self.names.append(name)
            return len(self.names) - 1
        raise FileError(self._file, message, row.line, self._reading.arm + 1)

    def _count(self, row: Row, column: int) -> float:
        if column == self._reading.delay and is_pending(row.cell(column)):
            return math.nan
        count = count_in_cell(row.cell(column))
        if count is None or count >= LARGEST_COUNT:
            message = f"{self._head.names[column]} must be a whole number, not {show(row.cell(column))}"
            raise FileError(self._file, message, row.line, column + 1)
        return count

    def _outcome(self, row: Row) -> float:
        reading = self._reading
        cell = row.cell(reading.outcome)
        if is_pending(cell) and (cell or reading.kind not in (Kind.COUNTS, Kind.RATES)):
            return math.nan
        if reading.kind is Kind.COUNTS:
            return self._count(row, reading.outcome)
        if reading.kind is Kind.RATES:
            trials = int(self._count(row, self.columns[1]))
            if found := rate_as_count(cell, reading.percent, trials):
                self.is_rounded |= found[1]
                return found[0]
            message = f"{show(cell)} is not the rate of any count out of {trials}; give the counts"
        elif (success := as_success(cell)) is not None and (
            reading.kind is not Kind.AMOUNTS or is_number(cell)
        ):
            return success
        elif self._numerals and (reading.kind is Kind.AMOUNTS or is_number(cell)):
            return float(self._numerals.read(NumberCells.of(row, [reading.outcome]))[0])
        else:
            message = not_binary(show(cell))
        raise FileError(self._file, message, row.line, reading.outcome + 1)

    def _read(self, row: Row) -> tuple[int, list[float]]:
        """It also teaches the scanner what the row's cells stand for."""
        refuse_wider(self._file, [row], len(self._head.names), "")
        arm = self._arm(row)
        values = [self._outcome(row), *(self._count(row, column) for column in self.columns[1:])]
        for known, column, value in zip(self._cells, self.columns, values, strict=True):
            if len(known) < _MOST_KEPT and '"' not in row.cell(column):
                known[row.cell(column).encode()] = value
        self._began = True
        return arm, values

    def read(self, pieces: Iterator[str]) -> Iterator[Rows]:
        """The rows of the whole file, a piece at a time."""
        head = self._head
        mark = self._numerals.mark if self._numerals else "" if self._reading.kind is Kind.COUNTS else None
        columns = [self._reading.arm, *self.columns]
        known = {} if self._reading.kind is Kind.RATES else self._numbers
        scanner = Scanner(head.delimiter, len(head.names), columns, [known, *self._cells], mark)
        lines = _Lines(pieces)
        source = iter(lines)
        slowly = split_rows(self._file, source, head.delimiter)
        for _ in range(head.line - 1):
            next(source)
        next(slowly)
        while lines.has_more():
            text = lines.text
            size = np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n"))
            rows = Rows(
                np.empty(size, np.int64), np.empty(size, np.int64), np.empty((size, len(self.columns)))
            )
            done = 0
            while lines.text is text and lines.start < len(text):
                lines.start, end = scanner.scan(text, lines.start, rows.arms, rows.values, done)
                if end > done:
                    rows.lines[done:end] = np.arange(lines.number + 1, lines.number + 1 + end - done)
                    lines.number += end - done
                    self._began = True
                done = end
                if lines.start < len(text) and (row := next(slowly, None)) and head.is_data(row):
                    rows.lines[done] = row.line
                    rows.arms[done], rows.values[done] = self._read(row)
                    done += 1
            yield Rows(rows.lines[:done], rows.arms[:done], rows.values[:done])
        self.is_ended = lines.is_ended
