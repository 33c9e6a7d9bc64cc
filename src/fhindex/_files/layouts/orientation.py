"""Matrices whose corner, such as To\\From, says that moves go from the columns to the rows."""

from dataclasses import replace

import numpy as np

from fhindex._checks import SUM_TOLERANCE
from fhindex._files.errors import FileError
from fhindex._files.layouts.candidates import Candidate, rows_are_chances
from fhindex._files.layouts.matrix import TextMatrix, read_matrix
from fhindex._files.options import ReadOptions
from fhindex._files.text.column_roles import rows_are_targets
from fhindex._files.text.name_matching import Name, match_names, texts
from fhindex._files.text.numerals import is_data
from fhindex._files.text.rows import SEPARATOR, Row, check_widths
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

_CELL_BYTES = 80


def _transposed(matrix: TextMatrix) -> TextMatrix:
    """Each cell's line becomes its column, and its column its line."""
    places = match_names(texts(matrix.heads or []), texts(matrix.labels or []))
    kept = [  # without remarks
        k
        for k, (column, place) in enumerate(zip(matrix.columns, places, strict=True))
        if place is not None or any(is_data(row.cell(column)) for row in matrix.rows)
    ]
    matrix = matrix.part(range(len(matrix.rows)), kept)
    assert matrix.labels is not None
    assert matrix.heads is not None
    check_widths(
        matrix.name, [row for row in matrix.rows if not matrix.is_empty(row)], matrix.width, matrix.delimiter
    )
    width = matrix.rows[-1].line
    require_memory(_CELL_BYTES * width * len(matrix.columns), f"reading {matrix.name}")
    cells = {row.line: row.cells + [""] * matrix.width for row in matrix.rows}
    rows = []
    for column in matrix.columns:
        packed = SEPARATOR.join(cells[k][column] if k in cells else "" for k in range(1, width + 1))
        packed = packed.rstrip(SEPARATOR)
        rows.append(Row(column + 1, packed, packed.count(SEPARATOR) + 1, width))
    labels, heads = (
        [Name(name.text, name.column, name.line) for name in names] for names in (matrix.heads, matrix.labels)
    )
    columns = [row.line - 1 for row in matrix.rows]
    return TextMatrix(matrix.name, matrix.delimiter, rows, width, columns, labels, heads)


def _read_transposed(matrix: TextMatrix, candidate: Candidate, options: ReadOptions) -> Candidate:
    try:
        candidate = read_matrix(_transposed(matrix), candidate, options)
    except FileError as error:
        return replace(candidate, problem=error.with_traceback(None))
    if candidate.problem:
        candidate.problem = candidate.problem.transposed()
    if candidate.chain:
        candidate.chain.transposed = True
        candidate.chain.description += ", from its columns to its rows"
    return candidate


def _sums_to_one(candidate: Candidate) -> bool:
    """To 1 or to 100, in the rows of states that are ever left."""
    if candidate.chain is None:
        return False
    P = candidate.chain.P
    left = np.count_nonzero(P, axis=1) > (P.diagonal() != 0)
    return rows_are_chances(P[left] if not left.all() else P)


def _only_columns_sum_to_one(candidate: Candidate) -> bool:
    """MarkovArm sees that for itself, but not in percentages or rounded numbers."""
    if candidate.chain is None or len(P := candidate.chain.P) < 2 or _sums_to_one(candidate):
        return False
    sums = P.sum(axis=0)
    return bool(sums.all() and (np.abs(sums - 1) > SUM_TOLERANCE).any() and rows_are_chances(P.T))


def read_either_way(matrix: TextMatrix, candidate: Candidate, options: ReadOptions) -> Candidate:
    """As `read_matrix`. Where only the rows or only the columns sum to 1, that outweighs a corner."""
    plain = read_matrix(matrix, replace(candidate), options)
    said = rows_are_targets(matrix.corner)
    note = ""
    if said is not False:
        turned = _read_transposed(matrix, candidate, options)
        by_rows, by_columns = _sums_to_one(plain), _sums_to_one(turned)
        if by_columns > by_rows or (said and by_columns == by_rows):
            return turned
        if said or by_columns == by_rows:
            note = f"its corner has {show(matrix.corner)}; write From\\To there, or else To\\From"
    elif _only_columns_sum_to_one(plain):
        note = "only its columns sum to 1 or to 100; if moves go from the columns, transpose it"
    if note and plain.chain:
        plain.chain.notes.append(f"{matrix.name} was read as moves from its rows to its columns, but {note}")
    return plain
