"""The layouts of text files: a chain with its header, a bare matrix, and a list of rewards."""

import io
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from fhindex._checks import show
from fhindex._files.numerals import Numerals, is_number
from fhindex._files.text import DELIMITERS, FileError, Row, split

_MOST_TITLE_LINES = 100
# What R, MATLAB and Julia call columns that have no names.
_PLACEHOLDER = re.compile(r"(v|var|x|column|p_?)?(\d+)", re.IGNORECASE)


@dataclass
class Sheet:
    """What a file gave. `lines` and `columns` say where each state's row and column stand in it."""

    name: str
    P: Any = None
    R: Any = None
    states: list[str] | None = None
    lines: list[int] = field(default_factory=list)
    columns: list[int] = field(default_factory=list)
    mark: str | None = None


def _mangled(name: str) -> str:
    """A name after R or MATLAB has made an identifier of it."""
    return name if is_number(name) else re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", "", name.casefold()))


def match_names(wanted: list[str], given: list[str]) -> list[int | None]:
    """Where each wanted name stands among those given, overlooking letter case and so on if that is safe."""
    keys: tuple[Callable[[str], str], ...] = (str, lambda name: " ".join(name.casefold().split()), _mangled)
    best: list[int | None] = [None] * len(wanted)
    for key in keys:
        places = {key(name): k for k, name in enumerate(given)}
        if len(places) == len(given) and len(set(map(key, wanted))) == len(wanted):
            best = min(best, [places.get(key(name)) for name in wanted], key=lambda found: found.count(None))
    return best


def is_numbering(names: list[str]) -> bool:
    """Whether names only count, from 0 or from 1."""
    numbers = [int(found[2]) if (found := _PLACEHOLDER.fullmatch(name[:20])) else -1 for name in names]
    return numbers[0] in (0, 1) and numbers == list(range(numbers[0], numbers[0] + len(names)))


def _distinct(name: str, places: list[tuple[str, int, int]]) -> list[str]:
    """The state names among (name, line, column)."""
    seen: set[str] = set()
    for state, line, column in places:
        if not state or state in seen:
            raise FileError(
                name, f"state {show(state)} appears twice" if state else "the state has no name", line, column
            )
        seen.add(state)
    return [state for state, _, _ in places]


def _check_widths(name: str, rows: list[Row], width: int, delimiter: str) -> None:
    for row in rows:
        if len(row.cells) != width:
            hint = "; write 0 in empty cells"
            if len(row.cells) > width:
                hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            message = f"the row has {len(row.cells)} cells, not {width}{hint}"
            raise FileError(name, message, row.line, min(len(row.cells), width) + 1)


def _arrange(
    name: str, heads: list[tuple[str, int, int]], rows: list[Row], label: int
) -> tuple[list[str], list[int]]:
    """The states, named by the rows' cell `label`, and the place of each among the column heads."""
    columns = _distinct(name, heads)
    states = _distinct(name, [(row.cells[label], row.line, label + 1) for row in rows])
    order = match_names(states, columns)
    for state, row, place in zip(states, rows, order, strict=True):
        if place is None:
            raise FileError(
                name,
                f"state {show(state)} has no column; the header has {show(columns)}",
                row.line,
                label + 1,
            )
    for state, line, column in (heads[k] for k in sorted(set(range(len(heads))).difference(order))):
        raise FileError(name, f"state {show(state)} has no row", line, column)
    return states, [place for place in order if place is not None]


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


def read_chain(name: str, text: str, mark: str | None) -> Sheet | None:
    """A file with the header state,reward and the state names; None if it has no such header."""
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
    if state < 0 or (longer and is_numbering([row.cells[0] for row in rows])):
        cells, state, reward = ["", *cells], state + 1, reward + 1
    _check_widths(name, [row for row in rows if len(row.cells) > len(cells)], len(cells), delimiter)
    rows = [Row(row.line, row.cells + [""] * (len(cells) - len(row.cells))) for row in rows]

    # Leave out row numbers, and columns of remarks or of nothing.
    names = {row.cells[state].casefold() for row in rows}
    places = [
        k
        for k in range(next(k for k, cell in enumerate(cells) if cell), len(cells))
        if k not in (state, reward)
        and (cells[k].casefold() in names or any(is_number(row.cells[k]) for row in rows))
    ]
    states, order = _arrange(name, [(cells[k], header.line, k + 1) for k in places], rows, state)
    columns = [places[k] for k in order]
    values = Numerals(name, rows, [reward, *columns], delimiter, mark).read()
    return Sheet(
        name, values[:, 1:], values[:, 0], states, [row.line for row in rows], [k + 1 for k in columns]
    )


def _numeric(row: Row) -> bool:
    """Whether a row is data, though one cell may be a name and a few may be mistyped."""
    cells = (row.cells[1:] or row.cells)[:20]
    return 2 * sum(is_number(cell) or cell.casefold() in ("na", "nan", "inf") for cell in cells) >= len(cells)


def _block(name: str, text: str, delimiters: tuple[str, ...]) -> tuple[Row | None, list[Row], str]:
    """The rows of numbers, the row above them, and their delimiter."""
    text = re.sub(r"(?<![^\r\n])[ \t]*[#%][^\r\n]*", "", text)
    tail = [line for line in io.StringIO(text, newline=None) if re.search(r"\d", line)][-1:]
    if not tail:
        raise FileError(name, "the file holds no numbers", 1, 1)
    last = {delimiter: next(split(name, tail[0], delimiter)).cells for delimiter in delimiters}
    several = [delimiter for delimiter, cells in last.items() if len(cells) > 1]
    clean = [delimiter for delimiter in several if all(map(is_number, last[delimiter][1:]))]
    delimiter = (clean or several or ["\t"])[0]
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
    named = not is_number(rows[-1].cells[0]) or (header is not None and width == n + 1)
    _check_widths(name, rows, width if abs(width - named - n) > 1 else n + named, delimiter)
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
    columns, order = [head[0] for head in heads], list(range(n))
    states = None
    if (
        named
        and heads
        and not (is_numbering(columns) and None in match_names([row.cells[0] for row in rows], columns))
    ):
        states, order = _arrange(name, heads, rows, 0)
    elif named:
        states = _distinct(name, [(row.cells[0], row.line, 1) for row in rows])
    elif heads and not is_numbering(columns):
        states = _distinct(name, heads)
    numerals = Numerals(name, rows, [k + named for k in order], delimiter, mark)
    P = numerals.read()
    shown = numerals.mark if numerals.mark == "," else None
    return Sheet(name, P, None, states, [row.line for row in rows], [k + 1 + named for k in order], shown)


def read_rewards(name: str, text: str, n: int, mark: str | None, hint: str | None) -> Sheet:
    """n numbers in a row or a column, with or without names. `hint` is the matrix's decimal mark."""
    header, rows, delimiter = _block(name, text, DELIMITERS)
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
    _check_widths(name, rows, width, delimiter)
    states = None
    if len(rows) == n and width <= 2:
        skip = width - 1
        states = _distinct(name, [(row.cells[0], row.line, 1) for row in rows]) if skip else None
    elif len(rows) == 1 and width - (skip := int(not is_number(rows[0].cells[0]))) == n:
        if header and n <= len(header.cells) <= width and delimiter != " ":
            states = _distinct(name, [(cell, header.line, k + 1) for k, cell in enumerate(header.cells)][-n:])
    else:
        message = f"expected one reward for each of the {n} states, but found {len(rows)} rows of {width}"
        raise FileError(name, message, rows[0].line, 1)
    return Sheet(name, None, Numerals(name, rows, range(skip, width), delimiter, mark).read().ravel(), states)
