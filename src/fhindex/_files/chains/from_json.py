"""Chains and rewards in JSON: nested lists, objects by name, and records."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from fhindex._checks import Floats
from fhindex._files.errors import FileError
from fhindex._files.formats.json_tables import Json, Rows, as_table, split_table, unboxed
from fhindex._files.formats.workbook import tab_separated
from fhindex._files.layouts.absorbing import with_absent_rows
from fhindex._files.layouts.candidates import rows_are_chances
from fhindex._files.layouts.detection import chain_from_text
from fhindex._files.layouts.edge_list import Edges, Numbering, chain_from_edges
from fhindex._files.layouts.parsed import ParsedChain, ParsedRewards
from fhindex._files.layouts.rewards import add_rewards, rewards_from_text
from fhindex._files.options import ReadOptions
from fhindex._messages import option, show

_MATRIX = (
    "p",
    "matrix",
    "transitions",
    "transitionmatrix",
    "probabilities",
    "transitionprobabilities",
    "edges",
    "data",
)
_REWARDS = ("r", "reward", "rewards")
_STATES = ("states", "names", "labels", "statenames", "columns")


def _numbers(name: str, values: object, what: str) -> Floats:
    """A list of numbers."""
    if not isinstance(values, list):
        raise FileError(name, f"{what} must be a list of numbers, not {show(values)}")
    values = list(map(unboxed, values))
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e308:
            raise FileError(name, f"{what} has {json.dumps(value)[:40]}, which is not a finite number")
    return np.array(values, dtype=float)


def _member(value: object, names: tuple[str, ...]) -> object:
    if not isinstance(value, dict):
        return None
    members = {"".join(filter(str.isalnum, key.lower())): member for key, member in value.items()}
    return next((members[name] for name in names if name in members), None)


def _inner_matrix(value: Json) -> Json | None:
    """The member of an object that holds the matrix, unless the object is itself the matrix by name."""
    matrix = _member(value, _MATRIX)
    if not isinstance(matrix, list | dict):
        return None
    inner = list(matrix.values()) if isinstance(matrix, dict) else matrix
    if isinstance(matrix, dict) and (len(matrix) > 1 or matrix.keys() & value):
        inner = list(map(unboxed, inner))
    return matrix if any(isinstance(item, list | dict) for item in inner) else None


def _names(name: str, names: object, count: int) -> list[str]:
    items = list(map(unboxed, names)) if isinstance(names, list) else None
    if items is None or len(items) != count or not all(type(item) in (str, int, float) for item in items):
        raise FileError(name, f"expected a list of {count} state names, not {show(names)}")
    return list(map(str, items))


def _by_name(name: str, rows: dict[str, Any], states: list[str], options: ReadOptions) -> ParsedChain:
    numbering = Numbering()
    for state in [*states, *rows]:
        numbering.number(state)
    sources = np.array([numbering.number(state) for state, row in rows.items() for _ in row], np.int64)
    targets = np.array([numbering.number(state) for row in rows.values() for state in row], np.int64)
    weights = [_numbers(name, [*row.values()], f"the row of state {show(key)}") for key, row in rows.items()]
    edges = Edges(numbering.states, sources, targets, np.concatenate(weights))
    chain = chain_from_edges(name, edges, np.arange(len(edges.states)), options)
    return replace(chain, description="JSON objects by name")


def _table(name: str, rows: Rows, options: ReadOptions) -> ParsedChain:
    """Rows with names among them are read as text would be. A line of an error is then a row."""
    return chain_from_text(name, tab_separated(name, rows), options)


def _headed_table(name: str, rows: Rows, options: ReadOptions) -> ParsedChain:
    """The header has no line of its own, so an error is placed by its record."""
    try:
        return replace(_table(name, rows, options), lines=[], columns=[])
    except FileError as error:
        record = f"in record {error.line - 1}, " if error.line and error.line > 1 else ""
        raise FileError(name, record + error.message) from None


def _lists(name: str, rows: list[Any], labels: object, heads: object, options: ReadOptions) -> ParsedChain:
    matrix = [_numbers(name, row, f"row {k}") for k, row in enumerate(rows)]
    width = len(matrix[0])
    for k, row in enumerate(matrix):
        if len(row) != width or not width:
            raise FileError(name, f"row {k} has {len(row)} numbers, not {width or len(rows)}")
    if labels is None and heads is None:
        return with_absent_rows(ParsedChain(name, "nested JSON lists", np.array(matrix)), options)
    columns = _names(name, labels if heads is None else heads, width)
    if labels is None:
        absent = options.absorbing if len(rows) < width else ()
        labels = [column for column in columns if column not in absent][: len(rows)]
    cells = [
        [label, *map(unboxed, row)] for label, row in zip(_names(name, labels, len(rows)), rows, strict=True)
    ]
    corner = "" if labels == list(range(len(rows))) else "state"  # pandas' own row numbers have no head
    chain = _table(name, [[corner, *columns], *cells], replace(options, layout="both-names"))
    return replace(chain, description="nested JSON lists with names", lines=[], columns=[])


def _may_be_columns(matrix: dict[str, Any], options: ReadOptions) -> bool:
    """Whether the outer names may be those of columns, as pandas writes them, and it would matter."""
    rows = [row if isinstance(row, dict) else dict(zip(matrix, row, strict=False)) for row in matrix.values()]
    if options.layout or any(row.keys() != rows[0].keys() for row in rows) or rows[0].keys() - matrix.keys():
        return False
    inner = [key for key in matrix if key in rows[0]]
    values = np.array([[unboxed(row[key]) for key in inner] for row in rows], dtype=float)
    if np.array_equal(values, values.T):
        return False
    whole = all(len(row) == len(inner) for row in matrix.values())
    with np.errstate(all="ignore"):
        return whole and (rows_are_chances(values.T) or not rows_are_chances(values))


def _matrix(name: str, matrix: Json, labels: object, heads: object, options: ReadOptions) -> ParsedChain:
    if table := as_table(matrix, options):
        return _headed_table(name, table, options)
    if isinstance(matrix, list):
        if all(isinstance(row, list) for row in matrix):
            named = any(isinstance(unboxed(cell), str) for row in matrix for cell in row[:2])
            if named or options.layout not in (None, "numbers"):
                return _table(name, [list(map(unboxed, row)) for row in matrix], options)
        return _lists(name, matrix, labels, heads, options)
    if all(isinstance(row, dict) for row in matrix.values()):
        states = _names(name, heads, len(heads)) if isinstance(heads, list) else []
        chain = _by_name(name, matrix, states, options)
    else:
        chain = _lists(name, list(matrix.values()), list(matrix), heads, options)
    if _may_be_columns(matrix, options):
        chain.notes.append(
            f"{name} was read with its rows outermost, but pandas' to_json() puts the columns there unless "
            f'given orient="index"; if they are rows, {option("layout", "row-names")} says so'
        )
    return chain


def rewards_from_json(name: str, value: object, chain: ParsedChain, options: ReadOptions) -> ParsedRewards:
    """A list, an object by name, records, or an object with one of those as its member `rewards`."""
    if isinstance(inner := _member(value, _REWARDS), list | dict):
        value = inner
    if isinstance(value, dict):
        return ParsedRewards(name, _numbers(name, list(value.values()), "the rewards"), list(value))
    if table := as_table(value, options):
        return rewards_from_text(name, tab_separated(name, table), chain, options)
    return ParsedRewards(name, _numbers(name, value, "the rewards"))


def chain_from_json(name: str, value: Json, options: ReadOptions) -> ParsedChain:
    """A matrix, or an object that holds one, perhaps with names and rewards."""
    matrix = _inner_matrix(value)
    if matrix is None:
        return _matrix(name, value, None, None, options)
    labels = _member(value, ("index",))
    heads = _member(value, _STATES)
    if table := split_table(_member(value, ("columns",)), matrix):
        chain = _headed_table(name, table, options)
        labels = heads = None
    else:
        chain = _matrix(name, matrix, labels, heads, options)
    if (rewards := _member(value, _REWARDS)) is not None:
        found = rewards_from_json(name, rewards, chain, options)
        for names in (labels, heads):
            if found.states is None and isinstance(names, list) and len(names) == len(found.R):
                found = found._replace(states=_names(name, names, len(names)))
        add_rewards(chain, found)
    return chain
