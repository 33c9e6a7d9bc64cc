"""Matrices whose corner, such as To\\From, says that moves go from the columns to the rows."""

from dataclasses import replace

import numpy as np

from fhindex._checks import SUM_TOLERANCE
from fhindex._files.errors import FileError
from fhindex._files.layouts.candidates import Candidate, rows_are_chances
from fhindex._files.layouts.matrix import TextMatrix, read_matrix
from fhindex._files.layouts.parsed import ParsedChain
from fhindex._files.options import ReadOptions
from fhindex._files.text.column_roles import rows_are_targets
from fhindex._files.text.name_matching import Name
from fhindex._files.text.rows import SEPARATOR, Row, check_widths
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

_CELL_BYTES = 80


def _transposed(matrix: TextMatrix) -> TextMatrix:
    """Each cell's line becomes its column, and its column its line."""
    matrix = matrix.without(columns=matrix.remark_columns())
    full = [row for row in matrix.rows if not matrix.is_empty(row)]
    check_widths(matrix.name, full, matrix.width, matrix.delimiter)
    width = matrix.rows[-1].line
    require_memory(_CELL_BYTES * width * len(matrix.columns), f"reading {matrix.name}")
    cells = {row.line: row.padded(matrix.width) for row in matrix.rows}
    rows = []
    for column in matrix.columns:
        packed = SEPARATOR.join(cells[k][column] if k in cells else "" for k in range(1, width + 1))
        packed = packed.rstrip(SEPARATOR)
        rows.append(Row(column + 1, packed, packed.count(SEPARATOR) + 1, width))
    labels = [Name(head.text, head.column, head.line) for head in matrix.heads]
    heads = [Name(label.text, label.column, label.line) for label in matrix.labels]
    columns = [row.line - 1 for row in matrix.rows]
    return TextMatrix(matrix.name, matrix.delimiter, rows, width, columns, labels, heads)


def _read_transposed(candidate: Candidate, matrix: TextMatrix, options: ReadOptions) -> ParsedChain:
    matrix = _transposed(matrix)
    try:
        chain = read_matrix(candidate, matrix, options.transposed())
    except FileError as error:
        raise error.with_traceback(None).transposed() from None
    return replace(chain, transposed=True, description=f"{chain.description}, from its columns to its rows")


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
    """Where only the rows or only the columns sum to 1, that outweighs a corner."""
    plain = replace(candidate).attempt(read_matrix, matrix, options)
    said = rows_are_targets(matrix.corner)
    note = ""
    if said is not False:
        turned = candidate.attempt(_read_transposed, matrix, options)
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
