"""Reading a matrix once it is known which cells are its names and which its numbers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fhindex._checks import Floats, first
from fhindex._files.absorbing import absorb, no_row, require_rows
from fhindex._files.candidates import Candidate, Support, rows_are_chances, sum_to
from fhindex._files.names import (
    distinct,
    is_numbering,
    is_total,
    is_whole,
    match_names,
    shared,
    texts,
    without_sides,
)
from fhindex._files.numerals import EMPTY, is_blank, is_data, is_number, read_block
from fhindex._files.reading import LAYOUTS, UNCALCULATED, FileError, Name, Options, Reading
from fhindex._files.text import Row, check_widths
from fhindex._messages import show
from fhindex._runtime.machine import require_memory


@dataclass(frozen=True)
class Frame:
    """Rows of `width` cells, with numbers in `columns`. `labels` names the rows, and `heads` those columns.

    `numbered` says that a program may have made the labels up, and `reward` is a column of rewards.
    `corner` is what stands above or beside the labels.
    """

    name: str
    delimiter: str
    rows: list[Row]
    width: int
    columns: list[int]
    labels: list[Name] | None
    heads: list[Name] | None
    numbered: bool = False
    reward: int | None = None
    corner: str = ""

    def part(self, rows: Sequence[int], columns: Sequence[int]) -> Self:
        return replace(
            self,
            rows=[self.rows[k] for k in rows],
            columns=[self.columns[k] for k in columns],
            labels=self.labels and [self.labels[k] for k in rows],
            heads=self.heads and [self.heads[k] for k in columns],
        )

    def is_empty(self, row: Row) -> bool:
        """Whether a named row has nothing but blanks, or nothing but the NaN of counts divided by none."""
        if self.labels is None or not self.columns or is_number(row.cell(self.columns[0])):
            return False
        cells = row.cells
        return all(
            is_blank(cells[k]) or cells[k].lower() in ("na", "nan") for k in self.columns if k < row.width
        )


@dataclass(frozen=True)
class _States:
    """The states, and the number among them of each row and each column. `matched` says by name."""

    names: list[Name]
    rows: list[int]
    columns: list[int]
    named: bool = True
    matched: bool = True

    def rowless(self, frame: Frame) -> list[Name]:
        given = {k for k, row in zip(self.rows, frame.rows, strict=True) if not frame.is_empty(row)}
        return [name for k, name in enumerate(self.names) if k not in given]


def _is_uncalculated_total(name: Name, cells: Iterable[str]) -> bool:
    summing = re.search(r"\b(total|sum)s?\b", name.text, re.IGNORECASE) and is_total(name.text)
    return bool(summing) and set(cells) - {""} == {UNCALCULATED}


def _without_uncalculated_totals(frame: Frame) -> Frame:
    if frame.labels is None or frame.heads is None:
        return frame
    rows = [
        k
        for k, row in enumerate(frame.rows)
        if not _is_uncalculated_total(frame.labels[k], map(row.cell, frame.columns))
    ]
    columns = [
        k
        for k, column in enumerate(frame.columns)
        if not _is_uncalculated_total(frame.heads[k], (row.cell(column) for row in frame.rows))
    ]
    return frame.part(rows, columns)


def _without_remarks(frame: Frame, options: Options) -> Frame:
    """Leave out the columns that are no state's and hold no number, and the rows likewise."""
    if frame.labels is None or frame.heads is None:
        return frame
    labels, heads = without_sides(frame.name, frame.labels, frame.heads)
    known = {name.casefold() for name in [*texts(labels), *options.absorbing]}
    places = match_names(texts(heads), texts(labels))
    columns = [
        k
        for k, (head, column) in enumerate(zip(heads, frame.columns, strict=True))
        if places[k] is not None
        or head.text.casefold() in known
        or any(is_data(row.cell(column)) for row in frame.rows)
    ]
    frame = replace(frame, labels=labels, heads=heads).part(range(len(labels)), columns)
    stated = {name.casefold() for name in texts(heads)}
    rows = [
        k
        for k, row in enumerate(frame.rows)
        if frame.reward is not None
        or k in places
        or labels[k].text.casefold() in stated
        or not frame.is_empty(row)
    ]
    return frame.part(rows, range(len(columns)))


def _is_sum(values: Floats, column: int) -> bool:
    """Whether a column holds the sums of the others."""
    rest = np.nan_to_num(np.delete(values, column, axis=1))
    totals = np.nan_to_num(values[:, column])
    return bool(totals.any()) and sum_to(totals, rest.sum(axis=1), (rest != 0).sum(axis=1) + 1.0, rest)


def _without_totals(frame: Frame, values: Floats) -> tuple[Frame, Floats, bool]:
    """Leave out totals, and say whether a column of them confirms the numbers.

    A name such as Total, or the last place where there are no names, says where they may be.
    """
    labels = texts(frame.labels or [])
    heads = texts(frame.heads or [])
    rows = [k for k, label in enumerate(labels) if is_total(label)]
    columns = [k for k, head in enumerate(heads) if is_total(head)]
    count, width = values.shape
    if not heads and width > 2 and width - 1 == count - len(rows) and (rows or not rows_are_chances(values)):
        columns = [width - 1] if _is_sum(np.delete(values, rows, axis=0), -1) else []
    elif not heads and not labels and count == width > 2 and _is_sum(values, -1) and _is_sum(values.T, -1):
        rows = [count - 1]
        columns = [width - 1]
    if not (rows or columns) or len(columns) == width or len(rows) == count:
        return frame, values, False
    square = count == width and shared(labels, heads) in (0, count)
    if square and rows_are_chances(values):
        return frame, values, False  # they are states, whatever their names
    body = np.delete(values, rows, axis=0)
    inner = np.delete(body, columns, axis=1)
    confirmed = any(_is_sum(np.column_stack([inner, body[:, k]]), -1) for k in columns)
    if not confirmed and not rows_are_chances(inner):
        if columns and frame.heads and not square:
            head = frame.heads[columns[0]]
            message = f"column {show(head.text)} has no row, and does not hold the rows' totals"
            raise FileError(frame.name, message, head.line, head.column)
        if columns or not all(_is_sum(np.vstack([inner, values[k]]).T, -1) for k in rows):
            return frame, values, False
    kept = np.delete(np.arange(count), rows).tolist(), np.delete(np.arange(width), columns).tolist()
    return frame.part(*kept), inner, confirmed


def _by_name(frame: Frame, labels: list[Name], heads: list[Name], options: Options, chances: bool) -> _States:
    """Rows keep their order. States that have only a column take its place, or else come last."""
    places = match_names(texts(labels), texts(heads))
    rowless = sorted(set(range(len(heads))).difference(places))
    unentered = [label for label, place in zip(labels, places, strict=True) if place is None]
    absent = [heads[k] for k in rowless]
    excused = shared(options.absorbing, texts(absent)) == len(absent) and (absent or chances)
    if unentered and (not excused or len(unentered) == len(labels)):
        message = f"state {show(unentered[0].text)} has no column"
        message += f", and {no_row(absent)}" if absent else "; if nothing enters it, add a column of zeros"
        raise FileError(frame.name, message, unentered[0].line, unentered[0].column)
    order = [*places, *rowless]
    found = [place for place in places if place is not None]
    ranks = list(range(len(order)))
    if not unentered and found == sorted(found):
        ranks = [*found, *rowless]
    names = [name for _, name in sorted(zip(ranks, [*labels, *absent], strict=True))]
    columns = {place: rank for place, rank in zip(order, ranks, strict=True) if place is not None}
    return _States(names, ranks[: len(labels)], [columns[k] for k in range(len(heads))])


def _by_position(
    frame: Frame, labels: list[Name] | None, heads: list[Name] | None, options: Options
) -> _States:
    """For names on one side at most. The rows that are left out are those of --absorbing."""
    count = len(frame.rows)
    n = len(frame.columns)
    if labels is not None:
        places = match_names(options.absorbing, texts(labels))
        names = labels + [
            Name(text) for text, place in zip(options.absorbing, places, strict=True) if place is None
        ]
        rows = list(range(count))
    else:
        names = heads or [
            Name(str(k), frame.rows[0].line, column + 1) for k, column in enumerate(frame.columns)
        ]
        absent = match_names(options.absorbing, texts(names)) if count < n else []
        rows = [k for k in range(n) if k not in absent][:count]
    if len(names) != n or len(rows) != count:
        hint = "; if the rows of absorbing states are left out, name them with --absorbing" * (count < n)
        message = f"the matrix has {count} rows and {n} columns, but must be square{hint}"
        raise FileError(frame.name, message, frame.rows[0].line, 1)
    named = (
        labels is not None
        or (heads is not None and not is_numbering(texts(heads)))
        or bool(heads and options.absorbing)
    )
    return _States(names, rows, list(range(n)), named, matched=False)


def _states(frame: Frame, options: Options, chances: bool) -> _States:
    """Two sets of names are matched by name, unless one only numbers the states and the other does not."""
    labels = frame.labels
    heads = frame.heads
    for names in (heads, labels):
        distinct(frame.name, names or [])
    if labels is None or heads is None:
        return _by_position(frame, labels, heads, options)
    common = shared(texts(labels), texts(heads))
    if frame.reward is None and common < len(labels):
        if is_numbering(texts(heads)) and not (common and any(map(is_number, texts(labels)))):
            return _by_position(frame, labels, None, options)
        if (
            frame.numbered
            and is_numbering(texts(labels))
            and not (common or any(map(is_whole, texts(heads))))
        ):
            return _by_position(frame, None, heads, options)
    return _by_name(frame, labels, heads, options, chances)


def _numbers(frame: Frame, options: Options) -> tuple[Floats, Floats | None, str]:
    """The matrix, with NaN for blanks and zeros for empty or terminal rows; any rewards; the decimal mark."""
    ignored = match_names(options.terminal, texts(frame.labels or [])) if options.terminal else []
    empty = [k in ignored or frame.is_empty(row) for k, row in enumerate(frame.rows)]
    full = [row for row, blank in zip(frame.rows, empty, strict=True) if not blank]
    if frame.reward is None:
        check_widths(frame.name, full, frame.width, frame.delimiter)
    require_memory(24 * len(frame.rows) * len(frame.columns), f"reading {frame.name}")
    columns = sorted([*frame.columns, *([] if frame.reward is None else [frame.reward])])
    values, mark = read_block(frame.name, full, columns, frame.delimiter, options.mark, blanks=True)
    rewards = None
    if frame.reward is not None:
        values = np.delete(values, columns.index(frame.reward), axis=1)
        paid = [k for k in range(len(frame.rows)) if k not in ignored]
        rewards = np.zeros(len(frame.rows))
        rows = [frame.rows[k] for k in paid]
        rewards[paid] = read_block(frame.name, rows, [frame.reward], frame.delimiter, mark)[0].ravel()
    if any(empty):
        values = np.insert(values, np.flatnonzero(empty) - np.arange(sum(empty)), 0.0, axis=0)
    return values, rewards, mark


def _fill_blanks(frame: Frame, values: Floats, confirmed: bool) -> None:
    """A blank is a zero only if the sums show it, and only if the row has a cell for it."""
    blanks = np.isnan(values)
    if not blanks.any():
        return
    written = np.array([row.written for row in frame.rows])
    doubtful = blanks & (written[:, None] <= frame.columns) if confirmed else blanks
    if doubtful.any():
        rows = np.flatnonzero(doubtful.any(axis=1))
        row = next((k for k in rows if not rows_are_chances(values[k : k + 1])), rows[0])
        raise FileError(frame.name, EMPTY, frame.rows[row].line, frame.columns[first(doubtful[row])[0]] + 1)
    values[blanks] = 0.0


def _assemble(frame: Frame, states: _States, values: Floats, reading: Reading, options: Options) -> None:
    n = len(states.names)
    reading.P = values
    if states.rows != states.columns or states.rows != list(range(n)):
        require_memory(24 * n * n, f"reading {frame.name}")
        reading.P = np.zeros((n, n))
        reading.P[np.ix_(states.rows, states.columns)] = values
    reading.states = texts(states.names) if states.named else None
    lines = dict(zip(states.rows, frame.rows, strict=True))
    cells = dict(zip(states.columns, frame.columns, strict=True))
    reading.lines = [lines[k].line if k in lines else None for k in range(n)]
    reading.columns = [cells[k] + 1 if k in cells else None for k in range(n)]
    absorb(reading, states.rowless(frame), options)
    for k, name in enumerate(states.names):
        if k not in cells:
            reading.notes.append(
                f"{frame.name} has no column for state {show(name.text)}, so nothing enters it"
            )
        if k not in lines and reading.R is not None and k not in reading.terminal:
            reading.notes.append(f"{frame.name} has no reward for state {show(name.text)}, so it pays 0")
    if reading.R is not None:
        rewards = np.zeros(n)
        rewards[states.rows] = reading.R
        reading.R = rewards


def _read(frame: Frame, candidate: Candidate, options: Options) -> Reading:
    frame = _without_remarks(_without_uncalculated_totals(frame), options)
    if not frame.rows or not frame.columns:
        raise FileError(frame.name, "it has no moves", frame.rows[0].line if frame.rows else 1, 1)
    try:
        values, rewards, mark = _numbers(frame, options)
    except FileError:
        if frame.labels and frame.heads and not any(map(is_total, texts(frame.labels + frame.heads))):
            # A fault in the names explains more.
            require_rows(frame.name, _states(frame, options, True).rowless(frame), options)
        raise
    whole = frame
    frame, values, confirmed = _without_totals(frame, values)
    if rewards is not None:
        rewards = rewards[np.isin([row.line for row in whole.rows], [row.line for row in frame.rows])]
    chances = rows_are_chances(values)
    # Rows of counts may well hold a single 1, or be a single row that sums to 100.
    telling = len(values) == values.shape[1] or (len(values) > 1 and ((values > 0).sum(axis=1) > 1).any())
    telling &= bool(frame.labels or options.absorbing) or (values > 0).any(axis=1).all()
    if confirmed or (chances and telling):
        candidate.support = Support.EVIDENCE
    states = _states(frame, options, chances)
    _fill_blanks(frame, values, chances or confirmed)
    description = LAYOUTS.get(candidate.layout, candidate.layout) + ", and totals" * (frame is not whole)
    reading = Reading(frame.name, description, R=rewards, mark=mark if mark == "," else None)
    reading.numbered = frame.numbered or not states.matched
    _assemble(frame, states, values, reading, options)
    return reading


def weigh(frame: Frame, candidate: Candidate, options: Options) -> Candidate:
    """Give a candidate its reading or its problem, and the support that its numbers lend it."""
    try:
        candidate.reading = _read(frame, candidate, options)
    except FileError as error:
        candidate.problem = error.with_traceback(None)
    return candidate
