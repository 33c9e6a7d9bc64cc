"""Chains and rewards in JSON: nested lists, objects by name, and records."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from fhindex._checks import Floats
from fhindex._files.absorbing import with_absent_rows
from fhindex._files.edge_list import edge_reading, named_edges
from fhindex._files.layouts import read_text
from fhindex._files.reading import FileError, Options, Reading
from fhindex._files.rewards import add_rewards
from fhindex._files.workbook import as_text
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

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
_VALUE_BYTES = 80


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the name {show(next(key for key in keys if keys.count(key) > 1))} appears twice")
    return found


def parse_json(name: str, text: str, expected: bool) -> list[Any] | dict[str, Any] | None:
    """None if the text is something else, and JSON is not `expected`."""
    if not expected and text[:200].lstrip()[:1] not in ("[", "{"):
        return None
    require_memory(_VALUE_BYTES * text.count(","), f"reading {name}", instead="use a smaller file")
    try:
        value = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        if not expected:
            return None
        raise FileError(
            name, f"this is not valid JSON: {error.msg}, at character {error.colno}", error.lineno
        ) from None
    except (ValueError, RecursionError) as error:
        raise FileError(name, f"cannot be read as JSON: {error}") from None
    if not isinstance(value, list | dict) or not value:
        raise FileError(name, f"expected a list or an object with something in it, not {show(value)}")
    return value


def _numbers(name: str, values: Any, what: str) -> Floats:
    """A list of numbers."""
    if not isinstance(values, list):
        raise FileError(name, f"{what} must be a list of numbers, not {show(values)}")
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
    return isinstance(inner, list) and any(isinstance(item, list | dict) for item in inner)


def _names(name: str, names: Any, count: int) -> list[str]:
    if (
        not isinstance(names, list)
        or len(names) != count
        or not all(type(item) in (str, int, float) for item in names)
    ):
        raise FileError(name, f"expected a list of {count} state names, not {show(names)}")
    return list(map(str, names))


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
    cells = [[label, *row] for label, row in zip(_names(name, labels, len(rows)), rows, strict=True)]
    reading = _table(name, [["state", *columns], *cells], replace(options, layout="both-names"))
    return replace(reading, description="nested JSON lists with names", lines=[], columns=[])


def _matrix(name: str, matrix: Any, labels: Any, heads: Any, options: Options) -> Reading:
    rows = list(matrix.values()) if isinstance(matrix, dict) else matrix
    if all(isinstance(row, dict) for row in rows):
        if isinstance(matrix, dict):
            return _by_name(
                name, matrix, _names(name, heads, len(heads)) if isinstance(heads, list) else [], options
            )
        keys = list(dict.fromkeys(key for row in rows for key in row))
        return _table(name, [keys, *([row.get(key) for key in keys] for row in rows)], options)
    if isinstance(matrix, list) and all(isinstance(row, list) for row in rows):
        named = any(isinstance(cell, str) for row in rows for cell in row[:2])
        if named or options.layout not in (None, "numbers"):
            return _table(name, rows, options)
    return _lists(name, rows, list(matrix) if isinstance(matrix, dict) else labels, heads, options)


def json_rewards(name: str, value: Any) -> Reading:
    """A list, an object by name, or an object with one of those as its member `rewards`."""
    if isinstance(_member(value, _REWARDS), list | dict):
        value = _member(value, _REWARDS)
    if isinstance(value, dict):
        return Reading(name, R=_numbers(name, list(value.values()), "the rewards"), states=list(value))
    return Reading(name, R=_numbers(name, value, "the rewards"))


def json_chain(name: str, value: Any, options: Options) -> Reading:
    """A matrix, or an object that holds one, perhaps with names and rewards."""
    if not _is_wrapper(value):
        return _matrix(name, value, None, None, options)
    heads = _member(value, _STATES)
    reading = _matrix(name, _member(value, _MATRIX), _member(value, ("index",)), heads, options)
    if (rewards := _member(value, _REWARDS)) is not None:
        found = json_rewards(name, rewards)
        if found.states is None and isinstance(heads, list) and len(heads) == len(found.R):
            found.states = _names(name, heads, len(heads))
        add_rewards(reading, found)
    return reading
