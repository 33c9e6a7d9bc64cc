"""Chains and rewards in JSON: nested lists, objects by name, and records."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from fhindex._checks import Floats
from fhindex._files.absorbing import with_absent_rows
from fhindex._files.candidates import rows_are_chances
from fhindex._files.edge_list import edge_reading, named_edges
from fhindex._files.json_values import as_table, split_table, unboxed
from fhindex._files.layouts import read_text
from fhindex._files.reading import FileError, Options, Reading
from fhindex._files.rewards import add_rewards, read_rewards
from fhindex._files.workbook import as_text
from fhindex._messages import show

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


def _numbers(name: str, values: Any, what: str) -> Floats:
    """A list of numbers."""
    if not isinstance(values, list):
        raise FileError(name, f"{what} must be a list of numbers, not {show(values)}")
    values = list(map(unboxed, values))
    for value in values:
        if type(value) not in (int, float) or not abs(value) < 1e308:
            raise FileError(name, f"{what} has {json.dumps(value)[:40]}, which is not a finite number")
    return np.array(values, dtype=float)


def _member(value: Any, names: tuple[str, ...]) -> Any:
    keys = (
        {"".join(filter(str.isalnum, key.lower())): key for key in value} if isinstance(value, dict) else {}
    )
    return next((value[keys[name]] for name in names if name in keys), None)


def _is_wrapper(value: Any) -> bool:
    """Whether an object holds the matrix as one of its members, and is not the matrix by name."""
    matrix = _member(value, _MATRIX)
    inner = list(matrix.values()) if isinstance(matrix, dict) else matrix
    if isinstance(matrix, dict) and (len(matrix) > 1 or matrix.keys() & value.keys()):
        inner = list(map(unboxed, inner))
    return isinstance(inner, list) and any(isinstance(item, list | dict) for item in inner)


def _names(name: str, names: Any, count: int) -> list[str]:
    if (
        not isinstance(names, list)
        or len(names) != count
        or not all(type(unboxed(item)) in (str, int, float) for item in names)
    ):
        raise FileError(name, f"expected a list of {count} state names, not {show(names)}")
    return [str(unboxed(item)) for item in names]


def _by_name(name: str, rows: dict[str, dict[str, Any]], states: list[str], options: Options) -> Reading:
    moves: list[tuple[str, str, float]] = []
    for source, row in rows.items():
        weights = _numbers(name, list(row.values()), f"the row of state {show(source)}")
        moves += zip([source] * len(row), row, weights.tolist(), strict=True)
    edges = named_edges(moves, [*states, *rows])
    reading = edge_reading(name, edges, np.arange(len(edges.states)), options)
    return replace(reading, description="JSON objects by name")


def _table(name: str, rows: list[list[Any]], options: Options) -> Reading:
    """Rows with names among them are read as text would be. A line of an error is then a row."""
    return read_text(name, as_text(name, rows), options)


def _headed_table(name: str, rows: list[list[Any]], options: Options) -> Reading:
    """The header has no line of its own, so an error is placed by its record."""
    try:
        return replace(_table(name, rows, options), lines=[], columns=[])
    except FileError as error:
        _, message, line, _ = error.parts
        raise FileError(name, f"in record {line - 1}, {message}" if line and line > 1 else message) from None


def _lists(name: str, rows: list[Any], labels: Any, heads: Any, options: Options) -> Reading:
    matrix = [_numbers(name, row, f"row {k}") for k, row in enumerate(rows)]
    width = len(matrix[0])
    for k, row in enumerate(matrix):
        if len(row) != width or not width:
            raise FileError(name, f"row {k} has {len(row)} numbers, not {width or len(rows)}")
    if labels is None and heads is None:
        return with_absent_rows(Reading(name, "nested JSON lists", np.array(matrix)), options)
    columns = _names(name, labels if heads is None else heads, width)
    if labels is None:
        absent = options.absorbing if len(rows) < width else ()
        labels = [column for column in columns if column not in absent][: len(rows)]
    cells = [
        [label, *map(unboxed, row)] for label, row in zip(_names(name, labels, len(rows)), rows, strict=True)
    ]
    corner = "" if labels == list(range(len(rows))) else "state"  # pandas' own row numbers have no head
    reading = _table(name, [[corner, *columns], *cells], replace(options, layout="both-names"))
    return replace(reading, description="nested JSON lists with names", lines=[], columns=[])


def _may_be_columns(matrix: dict[str, Any], options: Options) -> bool:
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


def _matrix(name: str, matrix: Any, labels: Any, heads: Any, options: Options) -> Reading:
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
        reading = _by_name(name, matrix, states, options)
    else:
        reading = _lists(name, list(matrix.values()), list(matrix), heads, options)
    if _may_be_columns(matrix, options):
        reading.notes.append(
            f"{name} was read with its rows outermost, but pandas' to_json() puts the columns there unless "
            'given orient="index"; if they are rows, --layout row-names says so'
        )
    return reading


def json_rewards(name: str, value: Any, chain: Reading, options: Options) -> Reading:
    """A list, an object by name, records, or an object with one of those as its member `rewards`."""
    if isinstance(_member(value, _REWARDS), list | dict):
        value = _member(value, _REWARDS)
    if isinstance(value, dict):
        return Reading(name, R=_numbers(name, list(value.values()), "the rewards"), states=list(value))
    if table := as_table(value, options):
        return read_rewards(name, as_text(name, table), chain, options)
    return Reading(name, R=_numbers(name, value, "the rewards"))


def json_chain(name: str, value: Any, options: Options) -> Reading:
    """A matrix, or an object that holds one, perhaps with names and rewards."""
    if not _is_wrapper(value):
        return _matrix(name, value, None, None, options)
    matrix = _member(value, _MATRIX)
    labels = _member(value, ("index",))
    heads = _member(value, _STATES)
    if table := split_table(_member(value, ("columns",)), matrix):
        reading = _headed_table(name, table, options)
        labels = heads = None
    else:
        reading = _matrix(name, matrix, labels, heads, options)
    if (rewards := _member(value, _REWARDS)) is not None:
        found = json_rewards(name, rewards, reading, options)
        for names in (labels, heads):
            if found.states is None and isinstance(names, list) and len(names) == len(found.R):
                found.states = _names(name, names, len(names))
        add_rewards(reading, found)
    return reading
