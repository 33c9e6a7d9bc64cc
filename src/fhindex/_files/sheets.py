"""What a text file gives, and how the names of its rows and columns are matched."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from fhindex._files.numerals import is_number
from fhindex._files.text import FileError, Row
from fhindex._messages import show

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
    """A name after R or MATLAB has made an identifier of it, or pandas a float."""
    if is_number(name):
        return name.removesuffix(".0")
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", "", name.casefold()))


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


def distinct(name: str, places: list[tuple[str, int, int]]) -> list[str]:
    """The state names among (name, line, column)."""
    seen: set[str] = set()
    for state, line, column in places:
        if not state or state in seen:
            raise FileError(
                name, f"state {show(state)} appears twice" if state else "the state has no name", line, column
            )
        seen.add(state)
    return [state for state, _, _ in places]


def check_widths(name: str, rows: list[Row], width: int, delimiter: str) -> None:
    for row in rows:
        if len(row.cells) != width:
            hint = "; write 0 in empty cells"
            if len(row.cells) > width:
                hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            message = f"the row has {len(row.cells)} cells, not {width}{hint}"
            raise FileError(name, message, row.line, min(len(row.cells), width) + 1)


def arrange(
    name: str, heads: list[tuple[str, int, int]], rows: list[Row], label: int
) -> tuple[list[str], list[int]]:
    """The states, named by the rows' cell `label`, and the place of each among the column heads."""
    columns = distinct(name, heads)
    states = distinct(name, [(row.cells[label], row.line, label + 1) for row in rows])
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
