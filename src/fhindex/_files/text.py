"""From the bytes of a text file to rows of cells, each of which knows its place."""

import codecs
import csv
import io
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

DELIMITERS = ("\t", ";", "|", ",", " ")
"""In the order in which they are tried: the later ones also occur inside numbers and names."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# Other code pages, read as Windows-1252, give runs of accented letters, or symbols inside words.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{3}|[^\x00-\x7f]{4}|[^\W\d_][¡-¬®-³µ-¿ƒ†‡‰\u02c6\u02dc][^\W\d_]|[\x80-\x9f\ufffd]"
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))


class FileError(ValueError):
    """A problem in an input file, worded with its place. A column counts cells."""

    def __init__(self, name: str, message: str, line: int | None = None, column: int | None = None) -> None:
        place = (f", line {line}" if line else "") + (f", column {column}" if column else "")
        super().__init__(f"{name}{place}: {message}")


@dataclass(frozen=True)
class Row:
    """Trimmed cells, without the empty ones at the end."""

    line: int
    cells: list[str]


def _line_at(text: str) -> int:
    return len(re.findall(r"\r\n|\r|\n", text)) + 1


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even = data[0:400:2].count(0)
    odd = data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > min(even, odd):  # UTF-16 with no mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _windows_text(name: str, data: bytes) -> str:
    text = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise FileError(
            name,
            "the text is not UTF-8, and its code page cannot be told; name it with --encoding (cp1250, "
            "cp1251, cp932, ...), or save the file as UTF-8",
            _line_at(text[: odd.start()]),
        )
    warnings.warn(
        f"{name} is not UTF-8, and was read as Windows-1252; if names look wrong, use --encoding",
        stacklevel=2,
    )
    return text


def decode(name: str, data: bytes, encoding: str | None) -> str:
    """The text of a file, in the encoding given, else the one that it marks, else UTF-8 or Windows-1252."""
    if data.startswith(_SPREADSHEETS):
        raise FileError(name, "this is a spreadsheet or an archive, not text; save it as CSV")
    encoding = encoding or _marked_encoding(data)
    if not encoding and b"\0" in data:
        raise FileError(name, "this is not a text file; binary matrices must end in .npy, .npz or .mat")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if encoding:
            line = _line_at(data[: getattr(error, "start", 0)].decode("latin-1").replace("\0", ""))
            raise FileError(
                name, f"the text is not valid {encoding}; name its encoding with --encoding", line
            ) from None
        text = _windows_text(name, data)
    except LookupError:
        raise ValueError(f"--encoding: {encoding!r} is not a known text encoding") from None
    return (
        text
        if text.isascii() and "\x1a" not in text
        else unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    )


def split(name: str, text: str, delimiter: str, after: int = 0) -> Iterator[Row]:
    """The rows below line `after` that are not blank. A space stands for any run of spaces and tabs."""
    lines = list(io.StringIO(text, newline=None))[after:]
    if delimiter == " ":
        lines = [line.replace("\t", " ").lstrip(" ") for line in lines]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = after + 1
    try:
        for record in reader:
            cells = [cell.strip() for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(line, cells)
            line = after + reader.line_num + 1
    except csv.Error as error:
        raise FileError(name, f"{error}; is a quotation mark left open?", line) from None
