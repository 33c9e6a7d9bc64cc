"""What the user has said about a log."""

from collections.abc import Sequence
from dataclasses import dataclass

BLANKS = "pending", "zero"
LAYOUTS = "plays", "counts"


@dataclass(frozen=True)
class Choices:
    """The first four name columns, and the next are as in `read_log`. If any arms are `listed`, all are."""

    arm: str | None = None
    outcome: str | None = None
    trials: str | None = None
    delay: str | None = None
    success: str | None = None
    blank: str = "pending"
    layout: str | None = None
    harm: bool = False
    listed: Sequence[str] = ()
