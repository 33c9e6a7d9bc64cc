"""What has been read from a file, before MarkovArm checks it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from fhindex._runtime.scipy_loading import Matrix


@dataclass
class ParsedChain:
    """A file's contents under one layout. `lines` and `columns` place each state's row and column in it."""

    name: str
    description: str
    P: Any  # dense or sparse
    R: "Matrix | None" = None
    states: list[str] | None = None
    numbered: bool = False  # whether the names stand where a program puts its row numbers
    lines: list[int | None] = field(default_factory=list)
    columns: list[int | None] = field(default_factory=list)
    transposed: bool = False  # whether moves go from columns to rows, so that those two are exchanged
    mark: str | None = None
    terminal: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def state_count(self) -> int:
        return int(max(self.P.shape, default=1))


class ParsedRewards(NamedTuple):
    """Rewards that have yet to be matched with a chain's states."""

    name: str
    R: Matrix
    states: list[str] | None = None
    numbered: bool = False
