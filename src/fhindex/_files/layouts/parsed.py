"""What has been read from a file, before MarkovArm checks it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass
class ParsedChain:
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
