"""Lists of moves, each with its two states and its chance or count. They stay sparse."""

import functools
import itertools
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._files.absorbing import absorb
from fhindex._files.block import uncommented
from fhindex._files.candidates import Candidate, Support, are_chances
from fhindex._files.chain_tables import MOST_TITLE_LINES
from fhindex._files.names import code, is_total, is_whole
from fhindex._files.numerals import Numerals, Run, is_data
from fhindex._files.reading import LAYOUTS, FileError, Name, Options, Reading
from fhindex._files.text import DELIMITERS, SEPARATOR, Row, check_widths, lines, split, split_line
from fhindex._messages import show
from fhindex._runtime.scipy_loading import load_scipy

# The words of a head that give its role. Earlier roles, and earlier words within one, come first.
_WORDS = {
    "reward": "reward rewards",
    "chance": "probability probabilities prob probs proba chance p pr proportion share percent pct rate",
    "count": "count counts n freq frequency weight value number transitions",
    "target": "to next target destination dest dst end final new after j col column var2 t1",
    "source": "from current source origin src start initial previous prev old before i row var1 t0 state s",
}
_RANKS = {
    word: (rank, role)
    for rank, (role, word) in enumerate((role, word) for role in _WORDS for word in _WORDS[role].split())
}
_LONGEST_HEADER = 1000  # characters
_MOST_MATRIX_ROWS = 4  # that three columns can have, with a header
_CHUNK = 4096  # moves whose numbers are read at a time


@dataclass(frozen=True)
class Columns:
    """Where the parts of a move stand, in the rows from `line` on. Without a `weight`, each counts once."""

    delimiter: str
    line: int
    width: int = 3
    source: int = 0
    target: int = 1
    weight: int | None = 2
    reward: int | None = None
    counts: bool = False
    support: Support = Support.SHAPE


@dataclass(frozen=True)
class Edges:
    """States are numbered as they first appear."""

    states: list[Name]
    sources: Ints
    targets: Ints
    weights: Floats


def _roles(cells: list[str]) -> dict[str, int]:
    found = []
    for k, cell in enumerate(cells):
        for word in re.findall("[A-Z]?[a-z0-9]+|[A-Z0-9]+(?![a-z])", cell):
            word = word.lower().removesuffix("state").removeprefix("state") or "state"
            if word in _RANKS:
                found.append((*_RANKS[word], k))
    roles: dict[str, int] = {}
    for _, role, k in sorted(found):
        if k not in roles.values():
            roles.setdefault(role, k)
    return roles


def _rows(name: str, text: str, delimiter: str, line: int) -> Iterator[Row]:
    return split(name, itertools.dropwhile(lambda item: item[0] < line, uncommented(text)), delimiter)


def _columns_under(header: list[str], below: Row | None, delimiter: str) -> Columns | None:
    roles = _roles(header)
    if below is None or not roles.keys() >= {"source", "target"} or not 1 < below.width <= len(header) + 1:
        return None
    shift = int(below.width > len(header))  # R gives its row numbers no head
    others = [k for k, cell in enumerate(header) if cell and k not in roles.values()]
    weight = roles.get("chance", roles.get("count", others[0] if len(others) == 1 else None))
    if weight is None and (others or delimiter == " "):
        return None
    if (
        weight is not None
        and not is_data(below.cell(weight + shift))
        and (delimiter == " " or "target" in _roles(below.cells))
    ):
        return None  # a title
    plain = re.search(
        "from|source|current", header[roles["source"]], re.IGNORECASE
    )  # and not just old or start
    return Columns(
        delimiter,
        below.line,
        len(header) + shift,
        roles["source"] + shift,
        roles["target"] + shift,
        None if weight is None else weight + shift,
        roles["reward"] + shift if "reward" in roles else None,
        counts="chance" not in roles and "count" in roles,
        support=Support.EVIDENCE if plain or weight in roles.values() else Support.SHAPE,
    )


def find_header(name: str, text: str) -> Columns | None:
    """The columns, if a line near the top names them in the usual words."""
    for number, line in itertools.islice(lines(text), MOST_TITLE_LINES):
        worded = len(line) < _LONGEST_HEADER and re.search("[a-df-zA-DF-Z]", line)
        for delimiter in DELIMITERS if worded else ():
            header = split_line(name, line.lstrip("#% "), delimiter) if delimiter in line else []
            if _roles(header).keys() >= {"source", "target"} and not any(map(is_data, header)):
                below = next(_rows(name, text, delimiter, number + 1), None)
                if columns := _columns_under(header, below, delimiter):
                    return columns
    return None


class _Numbering:
    """Numbers the states as they appear, with 1.0 the same as 1."""

    def __init__(self) -> None:
        self.states: list[Name] = []
        self._numbers: dict[str, int] = {}

    def number(self, text: str, line: int | None = None, column: int | None = None) -> int:
        if text not in self._numbers:
            self._numbers[text] = self._numbers.setdefault(code(text), len(self.states))
            if self._numbers[text] == len(self.states):
                self.states.append(Name(text, line, column))
        return self._numbers[text]


def named_edges(moves: Iterable[tuple[str, str, float]], states: Iterable[str]) -> Edges:
    """Edges from triples, with some states listed first."""
    numbering = _Numbering()
    for state in states:
        numbering.number(state)
    numbered = np.array(
        [(numbering.number(i), numbering.number(j), weight) for i, j, weight in moves]
    ).reshape(-1, 3)
    return Edges(
        numbering.states, numbered[:, 0].astype(np.int64), numbered[:, 1].astype(np.int64), numbered[:, 2]
    )


def edge_reading(name: str, edges: Edges, order: Ints, options: Options) -> Reading:
    """The chain with its states in that order."""
    n = len(order)
    rank = order.argsort()
    places = rank[edges.sources], rank[edges.targets]
    P = load_scipy().csr_array((edges.weights, places), shape=(n, n))
    states = [edges.states[k] for k in order.tolist()]
    reading = Reading(name, LAYOUTS["edge-list"], P, states=[state.text for state in states])
    rowless = np.flatnonzero(np.bincount(places[0], minlength=n) == 0).tolist()
    absorb(reading, [states[k] for k in rowless], options)
    return reading


class _Parser:
    """Keeps only numbers and packed text for each move, since there may be millions."""

    def __init__(self, name: str, columns: Columns) -> None:
        self._name = name
        self._columns = columns
        self.numbering = _Numbering()
        self.lines = array("q")
        self.sources = array("q")
        self.targets = array("q")
        self.runs: dict[int, list[Run]] = {k: [] for k in (columns.weight, columns.reward) if k is not None}

    def add(self, rows: list[Row], width: int) -> None:
        columns = self._columns
        check_widths(self._name, [row for row in rows if row.width > width], width, columns.delimiter)
        cells = [row.cells + [""] * (width - row.width) for row in rows]
        start = len(self.lines)
        self.lines.extend(row.line for row in rows)
        for numbers, column in ((self.sources, columns.source), (self.targets, columns.target)):
            for row, found in zip(rows, cells, strict=True):
                if not found[column]:
                    raise FileError(self._name, "the state has no name", row.line, column + 1)
                numbers.append(self.numbering.number(found[column], row.line, column + 1))
        for column, runs in self.runs.items() if rows else ():
            packed = SEPARATOR.join(found[column] for found in cells)
            runs.append(Run(packed, functools.partial(self._place, start, column)))

    def _place(self, start: int, column: int, k: int) -> tuple[int, int]:
        return self.lines[start + k], column + 1

    def numbers(self, mark: str | None) -> tuple[dict[int | None, Floats], str]:
        """Each column of numbers, and the decimal mark."""
        numerals = Numerals(self._name, itertools.chain(*self.runs.values()), self._columns.delimiter, mark)
        found: dict[int | None, Floats] = {None: np.ones(len(self.lines))}
        for column, runs in self.runs.items():
            found[column] = np.concatenate([numerals.read(run) for run in runs])
        return found, numerals.mark


def _order(edges: Edges) -> Ints:
    """Numeric codes in increasing order; names in the order of their rows."""
    if all(is_whole(state.text) for state in edges.states):
        return np.argsort([float(state.text) for state in edges.states])
    firsts = np.full(len(edges.states), len(edges.sources))
    np.minimum.at(firsts, edges.sources, np.arange(len(edges.sources)))
    return firsts.argsort(kind="stable")


def _check_moves(name: str, edges: Edges, lines: Ints, columns: Columns) -> list[str]:
    """Refuse negative weights and repeated chances; return a note if counts are repeated."""
    if (edges.weights < 0).any():
        k = int(edges.weights.argmin())
        raise FileError(name, f"{edges.weights[k]:g} is negative", lines[k], (columns.weight or 0) + 1)
    keys = edges.sources * len(edges.states) + edges.targets
    order = keys.argsort(kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    if not repeats.size or columns.weight is None:
        return []
    k = repeats.min()
    source, target = (show(edges.states[ends[k]].text) for ends in (edges.sources, edges.targets))
    move = f"the move from {source} to {target}"
    if not columns.counts:
        raise FileError(name, f"{move} is listed twice", lines[k], columns.source + 1)
    return [f"{name} lists some moves more than once, such as {move}; their counts were added"]


def _is_note(row: Row, columns: Columns) -> bool:
    """A lone cell of several words, or a row of totals."""
    if row.width == 1:
        return " " in row.packed
    return not row.cell(columns.target) and is_total(row.cell(columns.source))


def _read(name: str, text: str, columns: Columns, candidate: Candidate, options: Options) -> Reading:
    parser = _Parser(name, columns)
    rows = _rows(name, text, columns.delimiter, columns.line)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        parser.add([row for row in chunk if not _is_note(row, columns)], columns.width)
    numbers, mark = parser.numbers(options.mark)
    edges = Edges(
        parser.numbering.states,
        np.asarray(parser.sources),
        np.asarray(parser.targets),
        numbers[columns.weight],
    )
    lines = np.asarray(parser.lines)
    notes = _check_moves(name, edges, lines, columns)
    n = len(edges.states)
    sums = np.bincount(edges.sources, edges.weights, n).astype(float)
    order = _order(edges)
    reading = edge_reading(name, edges, order, options)
    if (
        sums.any()
        and are_chances(sums, np.bincount(edges.sources, minlength=n).astype(float), edges.weights)
        and len(lines) > n
    ):
        candidate.support = Support.EVIDENCE
    firsts = np.zeros(n, np.int64)
    firsts[edges.sources[::-1]] = lines[::-1]
    reading.lines = [line or None for line in firsts[order].tolist()]
    reading.mark = mark if mark == "," else None
    reading.notes = notes
    if columns.reward is not None:
        paid = np.bincount(edges.sources, edges.weights * numbers[columns.reward], n)
        reading.R = (paid / np.where(sums > 0, sums, 1))[order]
        reading.notes += [
            f"{name} has no reward for state {show(edges.states[k].text)}, so it pays 0"
            for k in np.setdiff1d(np.flatnonzero(sums == 0), order[reading.terminal])
        ]
    return reading


def edge_candidate(name: str, text: str, columns: Columns, options: Options) -> Candidate:
    candidate = Candidate("edge-list", columns.support)
    try:
        candidate.reading = _read(name, text, columns, candidate, options)
        candidate.doubt = "it is an edge list too"
    except FileError as error:
        candidate.problem = error.with_traceback(None)
    return candidate


def unnamed_columns(name: str, text: str, delimiter: str) -> Columns | None:
    """Three columns under no header that is known: from, to, and a number. Text in the second is evidence."""
    top = list(itertools.islice(_rows(name, text, delimiter, 1), MOST_TITLE_LINES))
    rows = list(itertools.dropwhile(lambda row: row.width != 3 or not is_data(row.cell(2)), top))
    if not rows or any(row.width not in (1, 3) for row in rows):
        return None
    targets = [row.cell(1) for row in rows if row.width == 3]
    support = Support.SHAPE if len(targets) > _MOST_MATRIX_ROWS else Support.NOTHING
    if not any(map(is_data, targets)):
        support = Support.EVIDENCE
    elif not all(is_whole(cell) or not is_data(cell) for cell in targets):
        return None
    return Columns(delimiter, rows[0].line, support=support)
