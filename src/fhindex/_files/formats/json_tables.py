"""Parsing JSON, and finding the table in the forms that pandas, polars and jsonlite give a data frame."""

import json
import re
from collections.abc import Iterable, Sequence
from typing import Any

from fhindex._files.errors import FileError
from fhindex._files.formats.source import suffix
from fhindex._files.options import ReadOptions
from fhindex._files.text.column_roles import is_plain, names_moves, roles
from fhindex._files.text.name_matching import is_whole
from fhindex._files.text.numerals import is_data
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

_SPACE = re.compile(r"[ \t\n\r]*")
_PAIR = re.compile(r"""\((['"]?)([^,]*)\1, (['"]?)([^,]*)\3\)""")
_VALUE_BYTES = 80

Json = list[Any] | dict[str, Any]
"""A list or an object, whose members have not been checked."""

Rows = list[list[object]]


def _object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    found = dict(pairs)
    if len(found) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the name {show(next(key for key in keys if keys.count(key) > 1))} appears twice")
    return found


def _after_space(text: str, start: int) -> int:
    space = _SPACE.match(text, start)
    return space.end() if space else start


def parse_json(name: str, text: str) -> Json | None:
    """One value, or the list of those in JSON Lines. None if neither the suffix nor the text is JSON's."""
    expected = suffix(name) in (".json", ".jsonl", ".ndjson")
    if not expected and text[:200].lstrip()[:1] not in ("[", "{"):
        return None
    require_memory(_VALUE_BYTES * text.count(","), f"reading {name}", instead="use a smaller file")
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    values: list[object] = []
    end = 0
    try:
        while (start := _after_space(text, end)) < len(text) or not values:
            if values and (text[start] not in "[{" or "\n" not in text[end:start]):
                raise json.JSONDecodeError("Extra data", text, start)
            value, end = decoder.raw_decode(text, start)
            values.append(value)
            expected |= isinstance(value, dict)
    except json.JSONDecodeError as error:
        if not expected:
            return None
        message = f"this is not valid JSON: {error.msg}, at character {error.colno}"
        raise FileError(name, message, error.lineno) from None
    except (ValueError, RecursionError) as error:
        raise FileError(name, f"cannot be read as JSON: {error}") from None
    one_move = isinstance(value, dict) and _has_text(value.values()) and names_moves(list(value))
    if len(values) > 1 or one_move:
        return values
    if not isinstance(value, list | dict) or not value:
        raise FileError(name, f"expected a list or an object with something in it, not {show(value)}")
    return value


def unboxed(value: object) -> object:
    """jsonlite writes a number or a name as a list of one."""
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], list | dict):
        return value[0]
    return value


def _has_text(cells: Iterable[object]) -> bool:
    return any(isinstance(cell, str) and not is_data(cell) for cell in cells)


def _is_table(heads: Sequence[str], rows: Sequence[Sequence[object]]) -> bool:
    """Whether these are more than a matrix's numbers under its states' names."""
    if any(map(_has_text, rows)):
        return True
    places = roles(heads)
    return names_moves(heads) and (
        len(rows) > len(heads) or all(is_plain(heads[places[role]], role) for role in ("source", "target"))
    )


def _from_records(records: Sequence[dict[str, object]]) -> Rows:
    """jsonlite's `_row` names a row, so it comes first, under no head, as in R's CSV."""
    keys = list(dict.fromkeys(key for record in records for key in record))
    if "_row" in keys:
        keys.sort(key=lambda key: (key != "_row", key.casefold() != "reward"))
    heads: list[object] = ["" if key == "_row" else key for key in keys]
    return [heads, *([unboxed(record.get(key)) for key in keys] for record in records)]


def split_table(heads: object, rows: object) -> Rows | None:
    """The header and rows of pandas' orient="split", unless they are a plain matrix."""
    if not (isinstance(heads, list) and isinstance(rows, list)):
        return None
    fits = all(isinstance(row, list) and len(row) == len(heads) for row in rows)
    return [heads, *rows] if fits and _is_table(list(map(str, heads)), rows) else None


def _from_objects(value: dict[str, dict[str, object]], options: ReadOptions) -> Rows | None:
    """The two sets of names are no matrix's if they share none, and one numbers the rows."""
    inner = list(dict.fromkeys(key for member in value.values() for key in member))
    if not inner or not {*value, *options.absorbing}.isdisjoint(inner):
        return None
    if all(map(is_whole, value)):
        return None if all(map(is_whole, inner)) else _from_records(list(value.values()))
    if all(map(is_whole, inner)) or names_moves(list(value)):
        return _from_records([{head: column.get(key) for head, column in value.items()} for key in inner])
    return _from_records(list(value.values())) if names_moves(inner) else None


def as_table(value: object, options: ReadOptions) -> Rows | None:
    """A header and rows, if the value holds records or columns. None for a matrix."""
    members = list(value.values()) if isinstance(value, dict) else value
    if not isinstance(members, list) or not members:
        return None
    if all(isinstance(member, dict) for member in members):
        return _from_objects(value, options) if isinstance(value, dict) else _from_records(members)
    if not isinstance(value, dict):
        return None
    if all(isinstance(member, list) and len(member) == len(members[0]) for member in members):
        rows = list(zip(*members, strict=True))
        if _is_table(list(value), rows):
            return _from_records([dict(zip(value, row, strict=True)) for row in rows])
    pairs = [found for key in value if (found := _PAIR.fullmatch(key))]  # as from P.stack().to_json()
    if len(pairs) == len(value) and not any(isinstance(member, list | dict) for member in members):
        return [["from", "to", "weight"], *([pair[2], pair[4], value[pair[0]]] for pair in pairs)]
    return None
