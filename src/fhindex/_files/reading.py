"""What a reader is told, and what it gives back."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

LAYOUTS = {
    "numbers": "a matrix without names",
    "column-names": "a matrix with names above it",
    "row-names": "a matrix with names beside it",
    "both-names": "a matrix with names above and beside it",
    "edge-list": "an edge list",
}
"""The values of --layout."""

MARKS = {"point": ".", "comma": ",", None: None}
"""Those of --decimal."""

UNCALCULATED = "#UNCALCULATED!"
"""Stands in a sheet's text for a formula that has no value. It is neither a number nor a name."""

_GROUPED = re.compile(r"[1-9][0-9]{0,2}([,._' \u00a0\u202f])[0-9]{3}(\1[0-9]{3}){0,3}")


def whole_number(text: str) -> int | None:
    """A count as people write it: 4100, 4,100 or 4100.0."""
    if _GROUPED.fullmatch(text):
        return int(re.sub("[^0-9]", "", text))
    found = re.fullmatch(r"([0-9]{1,30})([.,]00?)?", text)
    return int(found[1]) if found else None


class FileError(ValueError):
    """A problem in an input file, worded with its place. A column counts cells."""

    def __init__(self, name: str, message: str, line: int | None = None, column: int | None = None) -> None:
        place = (f", line {line}" if line else "") + (f", column {column}" if column else "")
        super().__init__(f"{name}{place}: {message}")
        self.parts = name, message, line, column

    def __reduce__(self) -> tuple[Any, ...]:
        return FileError, self.parts

    def transposed(self) -> "FileError":
        """The problem in a file whose transpose was read."""
        name, message, line, column = self.parts
        other = {"row": "column", "column": "row"}
        message = re.sub(  # names are quoted, or follow --absorbing
            r"'[^' ][^']*'(?!\w)|pass --absorbing .*|\b(row|column)(?=s?\b)",
            lambda found: other.get(found[0], found[0]),
            message,
        )
        return FileError(name, message, column, line)


class Name(NamedTuple):
    """A state's name and where it stands, if anywhere."""

    text: str
    line: int | None = None
    column: int | None = None


@dataclass(frozen=True)
class Options:
    """`mark` is the decimal mark. Readers add to `notes` what the user should be warned of."""

    layout: str | None = None
    absorbing: tuple[str, ...] = ()  # with the terminal states, whose rows may be left out too
    mark: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    terminal: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)

    def naming(self, absorbing: Iterable[object], terminal: Iterable[object]) -> Self:
        """With those states."""
        finished = tuple(dict.fromkeys(map(str, terminal)))
        return replace(
            self, absorbing=tuple(dict.fromkeys([*map(str, absorbing), *finished])), terminal=finished
        )


@dataclass
class Reading:
    """A file's contents under one layout. `lines` and `columns` place each state's row and column in it."""

    name: str
    description: str = ""
    P: Any = None
    R: Any = None
    states: list[str] | None = None
    numbered: bool = False  # whether the names stand where a program puts its row numbers
    lines: list[int | None] = field(default_factory=list)
    columns: list[int | None] = field(default_factory=list)
    transposed: bool = False  # whether moves go from columns to rows, so that those two are exchanged
    mark: str | None = None
    terminal: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
