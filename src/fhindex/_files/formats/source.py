"""The text of a file that may be compressed, be a workbook, or come from standard input."""

import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fhindex._files.errors import FileError
from fhindex._files.formats.workbook import is_workbook, sheet_text
from fhindex._files.options import ReadOptions
from fhindex._files.text.encoding import decode
from fhindex._files.text.rows import UNCALCULATED
from fhindex._runtime.machine import require_memory

_COPIES = 4  # of a text, while it is read
_CHUNK = 1 << 20


def suffix(name: str) -> str:
    """That of a file's format, under any .gz."""
    return Path(name.lower().removesuffix(".gz")).suffix


def refuse_sheet(name: str, options: ReadOptions) -> None:
    if options.sheet is not None:
        raise FileError(name, "it is not an .xlsx workbook, so it has no sheets; leave out --sheet")


def _expanded(name: str, data: bytes) -> bytes:
    pieces = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while piece := file.read(max(_CHUNK, pieces.tell() // 8)):
                pieces.write(piece)
                require_memory(_COPIES * pieces.tell(), f"expanding {name}", instead="use a smaller file")
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(name, f"cannot be read as .gz: {error}") from None
    return pieces.getvalue()


def _text(name: str, options: ReadOptions) -> str:
    data = sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = _expanded(name, data)
    if is_workbook(data) or (suffix(name) == ".xlsx" and data.startswith(b"PK")):
        return sheet_text(name, data, options)
    refuse_sheet(name, options)
    return decode(name, data, options)


@contextmanager
def file_text(name: str, options: ReadOptions) -> Iterator[str]:
    """A workbook's sheet comes as text between tabs, with a line for each of its rows.

    If the text cannot be read, and has a formula without a value, that is given as the cause.
    """
    text = _text(name, options)
    try:
        yield text
    except FileError:
        before, found, _ = text.partition(UNCALCULATED)
        if not found:
            raise
        message = "the formula has no calculated value; open the workbook, recalculate and save it first"
        line = before.count("\n") + 1
        raise FileError(name, message, line, before.rpartition("\n")[2].count("\t") + 1) from None
