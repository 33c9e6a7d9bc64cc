"""Which columns of an edge list hold the two states of a move, and which its weight."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from fhindex._files.layouts.candidates import Support
from fhindex._files.text.column_roles import (
    is_action,
    is_id_or_time,
    is_plain,
    is_vague,
    names_moves,
    roles,
    rows_are_targets,
)
from fhindex._files.text.name_matching import canonical, count_shared, is_total, is_whole
from fhindex._files.text.number_block import uncommented
from fhindex._files.text.numerals import is_blank, is_data, is_number
from fhindex._files.text.rows import MOST_TITLE_LINES, Row, possible_headers, split_line, split_rows
from fhindex._messages import show

_LONGEST_HEADER = 1000  # characters
_MOST_MATRIX_ROWS = 4  # that three columns can have, with a header
_SAMPLED_ROWS = 1000
_SURE_RUN = 8  # consecutive numbers, which are then no counts
_YEAR = r"(19|20)\d\d"
_MONTH = r"(0[1-9]|1[0-2])"
_MOMENT = re.compile(
    rf"{_YEAR}({_MONTH}([0-3]\d(\d\d){{0,3}})?)?"  # 2024, 202401, or 20240131 with any time
    rf"|\d\d?/{_YEAR}|{_YEAR}/\d\d?|\d+\.\d\d?\.\d+"
    r"|1\d{9}(\d{3}){0,3}(\.\d+)?"  # seconds since 1970, or their thousandths
)
_RENAME = "name it count or probability"


@dataclass(frozen=True)
class EdgeColumns:
    """Where the parts of a move stand, in the rows from `line` on. Without a `weight`, each counts once.

    `named` says that a header gave the states' columns. `others` has the heads of the columns with no part.
    A `note` or a `problem` tells of a doubt about the weight.
    """

    delimiter: str
    line: int
    width: int = 3
    source: int = 0
    target: int = 1
    weight: int | None = None
    reward: int | None = None
    counts: bool = False
    support: Support = Support.SHAPE
    named: bool = False
    others: dict[int, str] = field(default_factory=dict)
    note: str = ""
    problem: str = ""

    def rows(self, name: str, text: str) -> Iterator[Row]:
        return filter(self.is_move, _rows(name, text, self.delimiter, self.line))

    def is_move(self, row: Row) -> bool:
        """Not a lone cell of several words, nor a row of totals."""
        if row.width == 1:
            return " " not in row.packed
        return bool(row.cell(self.target)) or not is_total(row.cell(self.source))


def _rows(name: str, text: str, delimiter: str, line: int) -> Iterator[Row]:
    return split_rows(name, itertools.dropwhile(lambda item: item[0] < line, uncommented(text)), delimiter)


def _cells(rows: list[Row], column: int) -> list[str]:
    return [cell for row in rows if not is_blank(cell := row.cell(column))]


def _are_numbers(cells: list[str]) -> bool:
    """Whether most are, if only with a unit or a star after them."""
    bare = [re.sub(r"(?<=\d)( [a-z]+|\*+)$", "", cell) for cell in cells]
    given = any(cell.upper() not in ("NA", "N/A", "NAN") for cell in bare)
    return given and 2 * sum(map(is_data, bare)) >= len(cells)


def _number_rows(cells: list[str], least: int) -> bool:
    """Whether they go up by one, and are at least so many."""
    if len(cells) < least or not all(map(is_whole, cells)):
        return False
    return all(float(after) - float(before) == 1 for before, after in itertools.pairwise(cells))


def _with_weight(columns: EdgeColumns, heads: list[str], sample: list[Row]) -> EdgeColumns:
    """Choose the weight: by its head, or else as the only column of numbers that are no ids or times."""
    moves = [(canonical(row.cell(columns.source)), canonical(row.cell(columns.target))) for row in sample]
    repeated = len(set(moves)) < len(moves)

    def may_weigh(column: int) -> bool:
        cells = _cells(sample, column)
        least = 3 if heads[column] and (repeated or column < columns.source) else _SURE_RUN
        return not (cells and all(map(_MOMENT.fullmatch, cells))) and not _number_rows(cells, least)

    def shown(found: list[int]) -> str:
        return " and ".join(f"column {show(heads[k]) if heads[k] else k + 1}" for k in found)

    def taking(weight: int | None, note: str = "") -> EdgeColumns:
        others = {k: head for k, head in columns.others.items() if k != weight}
        return replace(columns, weight=weight, others=others, note=note)

    def guessing(weight: int) -> EdgeColumns:
        note = f"was read with {shown([weight])} as the moves' weights; {_RENAME}, or else remove it"
        return taking(weight, note * bool(heads[weight]))

    weight = columns.weight
    if weight is None:
        unknown = [k for k, head in columns.others.items() if not (is_id_or_time(head) or is_action(head))]
        numeric = [k for k in unknown if _are_numbers(_cells(sample, k))]
    elif heads[weight].casefold() in ("n", "number") and weight < columns.source and not may_weigh(weight):
        numeric = [weight]
    else:
        return guessing(weight) if is_vague(heads[weight]) else columns
    fitting = list(filter(may_weigh, numeric))
    # Where moves recur, each row is likely one that was seen, unless it has a chance.
    chances = any(re.match(r"0?[.,]\d*[1-9]|.*[%/]", cell) for k in fitting for cell in _cells(sample, k))
    if len(fitting) == 1 and (chances or not repeated or not heads[fitting[0]]):
        return guessing(fitting[0])
    if fitting and (chances or not repeated):
        problem = f"the moves' weights may be in {shown(fitting)}; if in one, {_RENAME}"
        return replace(columns, problem=problem)
    note = f"was read without {shown(numeric)}, each row counting once; if a column has weights, {_RENAME}"
    return taking(None, note * bool(numeric))


def _are_above_a_matrix(heads: list[str], sample: list[Row]) -> bool:
    """Whether one of the first columns repeats the heads after it."""
    for k in range(2):
        labels = _cells(sample, k)
        named = not all(map(is_number, labels))
        if named and 2 * count_shared(labels, heads[k + 1 :]) >= len(labels):
            return True
    return False


def _is_title(columns: EdgeColumns, heads: list[str], below: Row) -> bool:
    """Whether a line only mentions from and to. Words between spaces prove the least."""
    spaced = columns.delimiter == " "
    numbers = columns.weight
    if numbers is None:
        others = columns.others
        if spaced and others and below.width == len(heads) and all(map(is_id_or_time, others.values())):
            return False
        if not spaced and all(len(heads[k].split()) < 3 for k in (columns.source, columns.target)):
            return False
        if len(others) != 1:
            return spaced or bool(others)
        (numbers,) = others
    return not is_data(below.cell(numbers)) and (spaced or "target" in roles(below.cells))


def _support(columns: EdgeColumns, heads: list[str], square: bool) -> Support:
    """`square` says that the rows could be a matrix's."""
    if columns.weight is not None:
        return Support.EVIDENCE
    if square and len(columns.others) > 1:
        return Support.NOTHING
    plain = is_plain(heads[columns.source], "source"), is_plain(heads[columns.target], "target")
    return Support.EVIDENCE if all(plain) or (any(plain) and not square) else Support.SHAPE


def _columns_under(heads: list[str], sample: list[Row], delimiter: str) -> EdgeColumns | None:
    """None if the line is a title, or the header of a matrix whose states have such names as New."""
    if not sample or not 1 < sample[0].width <= len(heads) + 1:
        return None
    below = sample[0]
    heads = [""] * (below.width > len(heads)) + heads  # R gives its row numbers no head
    if heads[-1] == "0":  # which pandas puts above values that have no name
        heads[-1] = "value"
    places = roles(heads)
    columns = EdgeColumns(
        delimiter,
        below.line,
        len(heads),
        places["source"],
        places["target"],
        places.get("chance", places.get("count")),
        places.get("reward"),
        counts="chance" not in places and "count" in places,
        named=True,
        others={k: head for k, head in enumerate(heads) if head and k not in places.values()},
    )
    sample = list(filter(columns.is_move, sample))
    numeric = all(map(is_data, _cells(sample, columns.target)))
    cornered = columns.target == 0 and rows_are_targets(heads[0])
    if cornered or _is_title(columns, heads, below) or (numeric and _are_above_a_matrix(heads, sample)):
        return None
    support = _support(columns, heads, numeric and len(sample) <= len(heads) + 1)
    return _with_weight(replace(columns, support=support), heads, sample)


def find_edge_header(name: str, text: str) -> EdgeColumns | None:
    """The columns, if a line near the top names them in the usual words."""
    for number, line, delimiter in possible_headers(text):
        if len(line) >= _LONGEST_HEADER or not re.search("[a-df-zA-DF-Z]", line):
            continue
        heads = split_line(name, line.lstrip("#% "), delimiter)
        words = heads[:-1] if heads[-1:] == ["0"] else heads
        if names_moves(heads) and not any(map(is_data, words)):
            sample = list(itertools.islice(_rows(name, text, delimiter, number + 1), _SAMPLED_ROWS))
            a_move = words != heads and _are_states(words, sample)
            if not a_move and (columns := _columns_under(heads, sample, delimiter)):
                return columns
    return None


def _are_states(cells: list[str], rows: list[Row]) -> bool:
    """Whether a row with a 0 is a move, and not pandas' header."""
    states = {cell for row in rows for cell in row.leading(2)}
    return any(cell and (is_data(cell) or cell in states) for cell in cells)


def unnamed_columns(name: str, text: str, delimiter: str) -> EdgeColumns | None:
    """Three columns under no header that is known: from, to, and a number. Text in the second is evidence."""
    top = list(itertools.islice(_rows(name, text, delimiter, 1), MOST_TITLE_LINES))
    rows = list(itertools.dropwhile(lambda row: row.width != 3 or not is_data(row.cell(2)), top))
    if not rows or any(row.width not in (1, 3) for row in rows):
        return None
    above = top[len(top) - len(rows) - 1].cells if len(rows) < len(top) else []
    if len(rows) > 1 and rows[0].cell(2) == "0" and not _are_states(rows[0].cells[:2], rows[1:]):
        above = [*rows.pop(0).cells[:2], ""]
    sample = [row for row in rows if row.width == 3]
    targets = [row.cell(1) for row in sample]
    support = Support.SHAPE if len(targets) > _MOST_MATRIX_ROWS else Support.NOTHING
    if not any(map(is_data, targets)) or (len(above) == 3 and not any(above[:2]) and len(sample) > 1):
        support = Support.EVIDENCE
    elif not all(is_whole(cell) or not is_data(cell) for cell in targets):
        return None
    head = above[2] if len(above) == 3 else ""
    columns = EdgeColumns(delimiter, rows[0].line, support=support, others={2: head})
    if roles([head]).keys() & {"chance", "count"}:
        columns = replace(columns, weight=2, others={})
    if delimiter == " " and is_id_or_time(head):  # three words may be a title
        problem = f"{show(head)} may head ids or times; write a header such as from to count"
        return replace(columns, problem=problem)
    return _with_weight(columns, ["", "", head], sample)
