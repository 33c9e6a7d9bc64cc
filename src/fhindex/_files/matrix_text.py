"""Text files that are a block of numbers, perhaps with names: a matrix, or a list of rewards."""

import io
import re

from fhindex._files.chain_text import find_table
from fhindex._files.numerals import MISSING, Numerals, is_data, is_number
from fhindex._files.sheets import Sheet, arrange, check_widths, distinct, is_numbering, match_names
from fhindex._files.text import DELIMITERS, FileError, Row, split

_COMMENT = re.compile(rf"(?<![^\r\n])[ \t]*(?!{MISSING})[#%][^\r\n]*", re.IGNORECASE)


def _numeric(row: Row) -> bool:
    """Whether a row is data, though one cell may be a name and a few may be mistyped."""
    cells = (row.cells[1:] or row.cells)[:20]
    return 2 * sum(map(is_data, cells)) >= len(cells)


def _block(name: str, text: str, delimiters: tuple[str, ...]) -> tuple[Row | None, list[Row], str]:
    """The rows of numbers, the row above them, and their delimiter."""
    text = _COMMENT.sub("", text)
    tail = [line for line in io.StringIO(text, newline=None) if re.search(r"\d", line)][-1:]
    if not tail:
        raise FileError(name, "the file holds no numbers", 1, 1)
    last = {delimiter: next(split(name, tail[0], delimiter)).cells for delimiter in delimiters}
    several = [delimiter for delimiter, cells in last.items() if len(cells) > 1]
    clean = [delimiter for delimiter in several if all(map(is_number, last[delimiter][1:]))]
    trailing = [delimiter for delimiter in delimiters if tail[0].rstrip().endswith(delimiter)]
    delimiter = (clean or several or trailing or ["\t"])[0]
    rows = list(split(name, text, delimiter))
    width = len(last[delimiter])
    start = next(
        (k for k, row in enumerate(rows) if _numeric(row) and 2 * len(row.cells) > width), len(rows) - 1
    )
    body = rows[start:]
    while len(body) > 1 and not _numeric(body[-1]) and len(body[-1].cells) < width:  # a note at the foot
        body.pop()
    return rows[start - 1] if start else None, body, delimiter


def read_matrix(name: str, text: str, mark: str | None) -> Sheet:
    """A square block of numbers, with or without names above it and beside it."""
    header, rows, delimiter = _block(name, text, DELIMITERS)
    width = len(rows[-1].cells)
    top = rows[0].cells
    cornered = len(top) == width - 1 or not is_number(top[0])
    if (len(rows) == width + 1 and is_numbering(top)) or (
        len(rows) == width > 1 and cornered and (not top[0] or is_numbering(top[1 - width :]))
    ):
        header, *rows = rows  # column names that are numbers
    n = len(rows)
    numbered = n > 2 and is_numbering([row.cells[0] for row in rows])
    named = not is_data(rows[-1].cells[0]) or (width == n + 1 and (header is not None or numbered))
    check_widths(name, rows, width if abs(width - named - n) > 1 else n + named, delimiter)
    if width != n + named:
        raise FileError(
            name, f"the matrix has {n} rows and {width - named} columns, but must be square", rows[0].line, 1
        )
    heads = []
    if (
        header is not None
        and n <= len(header.cells) <= width
        and (named or delimiter != " " or is_numbering(header.cells))
    ):
        heads = [(cell, header.line, k + 1) for k, cell in enumerate(header.cells)][-n:]
    columns = [head[0] for head in heads]
    order = list(range(n))
    states = None
    if (
        named
        and heads
        and not (is_numbering(columns) and None in match_names([row.cells[0] for row in rows], columns))
    ):
        states, order = arrange(name, heads, rows, 0)
    elif named:
        states = distinct(name, [(row.cells[0], row.line, 1) for row in rows])
    elif heads and not is_numbering(columns):
        states = distinct(name, heads)
    numerals = Numerals(name, rows, [k + named for k in order], delimiter, mark)
    P = numerals.read()
    shown = numerals.mark if numerals.mark == "," else None
    return Sheet(name, P, None, states, [row.line for row in rows], [k + 1 + named for k in order], shown)


def read_rewards(name: str, text: str, n: int, mark: str | None, hint: str | None) -> Sheet:
    """n numbers in a row or a column, with or without names. `hint` is the matrix's decimal mark."""
    if table := find_table(name, text):
        _, rows, delimiter, state, reward = table
        if len(rows) == n:
            names = distinct(name, [(row.cells[state], row.line, state + 1) for row in rows])
            return Sheet(name, None, Numerals(name, rows, [reward], delimiter, mark).read().ravel(), names)
    header, rows, delimiter = _block(name, text, DELIMITERS)
    heads = [cell.casefold() for cell in header.cells] if header else []
    if "reward" in heads and len(heads) > 1 and [len(row.cells) for row in rows] == [len(heads)] * n:
        column = heads.index("reward")
        label = next((k for k in range(len(heads)) if k != column and not is_data(rows[-1].cells[k])), None)
        if label is not None or column == 0:
            states = (
                None
                if label is None
                else distinct(name, [(row.cells[label], row.line, label + 1) for row in rows])
            )
            return Sheet(name, None, Numerals(name, rows, [column], delimiter, mark).read().ravel(), states)
    commas = delimiter == "," and all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row.cells)) for row in rows)
    if commas and len(rows) >= n and not (header and len(header.cells) == 2) and rows[0].cells[0]:
        if (mark or hint) is None:
            raise FileError(
                name, f"{','.join(rows[-1].cells)!r} is ambiguous: it may be one number or two; pass "
                "--decimal comma or --decimal point", rows[-1].line, 1,
            )  # fmt: skip
        if (mark or hint) == ",":
            header, rows, delimiter = _block(name, text, DELIMITERS[:3])
    width = len(rows[-1].cells)
    if (
        len(rows) == n + 1
        and width <= 2
        and rows[0].cells[-1] == "0"
        and (width == 1 or not rows[0].cells[0])
    ):
        if width == 1:
            raise FileError(
                name,
                f"there are {n + 1} numbers for {n} states; if this 0 is pandas' header, use header=False",
                rows[0].line,
                1,
            )
        rows = rows[1:]
    if len(rows) == 2 and width == n != 2 and is_numbering(rows[0].cells):
        header, *rows = rows
    check_widths(name, rows, width, delimiter)
    states = None
    if len(rows) == n and width <= 2:
        skip = width - 1
        states = distinct(name, [(row.cells[0], row.line, 1) for row in rows]) if skip else None
    elif len(rows) == 1 and width - (skip := int(not is_number(rows[0].cells[0]))) == n:
        if header and n <= len(header.cells) <= width and delimiter != " ":
            states = distinct(name, [(cell, header.line, k + 1) for k, cell in enumerate(header.cells)][-n:])
    else:
        message = f"expected one reward for each of the {n} states, but found {len(rows)} rows of {width}"
        raise FileError(name, message, rows[0].line, 1)
    return Sheet(name, None, Numerals(name, rows, range(skip, width), delimiter, mark).read().ravel(), states)
