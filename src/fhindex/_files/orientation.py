"""Matrices whose corner, such as To\\From, says that moves go from the columns to the rows."""

from dataclasses import replace

import numpy as np

from fhindex._checks import SUM_TOLERANCE
from fhindex._files.candidates import Candidate, rows_are_chances
from fhindex._files.frames import Frame, weigh
from fhindex._files.heads import rows_are_targets
from fhindex._files.names import match_names, texts
from fhindex._files.numerals import is_data
from fhindex._files.reading import FileError, Name, Options
from fhindex._files.text import SEPARATOR, Row, check_widths
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

_CELL_BYTES = 80


def _transposed(frame: Frame) -> Frame:
    """Each cell's line becomes its column, and its column its line."""
    places = match_names(texts(frame.heads or []), texts(frame.labels or []))
    kept = [  # without remarks
        k
        for k, (column, place) in enumerate(zip(frame.columns, places, strict=True))
        if place is not None or any(is_data(row.cell(column)) for row in frame.rows)
    ]
    frame = frame.part(range(len(frame.rows)), kept)
    assert frame.labels is not None
    assert frame.heads is not None
    check_widths(
        frame.name, [row for row in frame.rows if not frame.is_empty(row)], frame.width, frame.delimiter
    )
    width = frame.rows[-1].line
    require_memory(_CELL_BYTES * width * len(frame.columns), f"reading {frame.name}")
    cells = {row.line: row.cells + [""] * frame.width for row in frame.rows}
    rows = []
    for column in frame.columns:
        packed = SEPARATOR.join(cells[k][column] if k in cells else "" for k in range(1, width + 1))
        packed = packed.rstrip(SEPARATOR)
        rows.append(Row(column + 1, packed, packed.count(SEPARATOR) + 1, width))
    labels, heads = (
        [Name(name.text, name.column, name.line) for name in names] for names in (frame.heads, frame.labels)
    )
    columns = [row.line - 1 for row in frame.rows]
    return Frame(frame.name, frame.delimiter, rows, width, columns, labels, heads)


def _weigh_transposed(frame: Frame, candidate: Candidate, options: Options) -> Candidate:
    try:
        candidate = weigh(_transposed(frame), candidate, options)
    except FileError as error:
        return replace(candidate, problem=error.with_traceback(None))
    if candidate.problem:
        candidate.problem = candidate.problem.transposed()
    if candidate.reading:
        candidate.reading.transposed = True
        candidate.reading.description += ", from its columns to its rows"
    return candidate


def _sums_to_one(candidate: Candidate) -> bool:
    """To 1 or to 100, in the rows of states that are ever left."""
    if candidate.reading is None:
        return False
    P = candidate.reading.P
    left = np.count_nonzero(P, axis=1) > (P.diagonal() != 0)
    return rows_are_chances(P[left] if not left.all() else P)


def _only_columns_sum_to_one(candidate: Candidate) -> bool:
    """MarkovArm sees that for itself, but not in percentages or rounded numbers."""
    if candidate.reading is None or len(P := candidate.reading.P) < 2 or _sums_to_one(candidate):
        return False
    sums = P.sum(axis=0)
    return bool(sums.all() and (np.abs(sums - 1) > SUM_TOLERANCE).any() and rows_are_chances(P.T))


def weigh_either_way(frame: Frame, candidate: Candidate, options: Options) -> Candidate:
    """As `weigh`. Where only the rows or only the columns sum to 1, that outweighs a corner."""
    plain = weigh(frame, replace(candidate), options)
    said = rows_are_targets(frame.corner)
    note = ""
    if said is not False:
        turned = _weigh_transposed(frame, candidate, options)
        by_rows, by_columns = _sums_to_one(plain), _sums_to_one(turned)
        if by_columns > by_rows or (said and by_columns == by_rows):
            return turned
        if said or by_columns == by_rows:
            note = f"its corner has {show(frame.corner)}; write From\\To there, or else To\\From"
    elif _only_columns_sum_to_one(plain):
        note = "only its columns sum to 1 or to 100; if moves go from the columns, transpose it"
    if note and plain.reading:
        plain.reading.notes.append(f"{frame.name} was read as moves from its rows to its columns, but {note}")
    return plain
