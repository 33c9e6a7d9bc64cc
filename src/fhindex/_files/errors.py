"""The error for a file that cannot be read."""

import re
from typing import Any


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
