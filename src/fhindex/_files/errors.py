"""The error for a file that cannot be read."""

import re


class FileError(ValueError):
    """A problem in an input file, worded with its place. A column counts cells."""

    def __init__(self, name: str, message: str, line: int | None = None, column: int | None = None) -> None:
        place = (f", line {line}" if line else "") + (f", column {column}" if column else "")
        super().__init__(f"{name}{place}: {message}")
        self.name = name
        self.message = message
        self.line = line
        self.column = column

    def __reduce__(self) -> tuple[object, ...]:
        return FileError, (self.name, self.message, self.line, self.column)

    def reworded(self, message: str) -> "FileError":
        return FileError(self.name, message, self.line, self.column)

    def transposed(self) -> "FileError":
        """The problem in a file whose transpose was read."""
        other = {"row": "column", "column": "row"}
        words = r"'[^' ][^']*'(?!\w)|pass --absorbing .*|\b(row|column)(?=s?\b)"  # or names, which stay
        message = re.sub(words, lambda found: other.get(found[0], found[0]), self.message)
        return FileError(self.name, message, self.column, self.line)
