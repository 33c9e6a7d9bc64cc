"""From the bytes of a text file to rows of cells, each of which knows its place."""

import codecs
import csv
import itertools
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from fhindex._files.reading import FileError, Options

SEPARATOR = "\x1f"
"""Stands between the cells of a packed row."""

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
_INVISIBLE = re.compile("[\ufeff\u200b]")


class Row(NamedTuple):
    """Trimmed cells in one string, which takes far less memory than a list of them.

    `width` leaves out the empty cells at the end, and `written` counts them.
    """

    line: int
    packed: str
    width: int
    written: int

    @property
    def cells(self) -> list[str]:
        return self.packed.split(SEPARATOR)

    def leading(self, count: int) -> list[str]:
        return self.packed.split(SEPARATOR, count)[:count]

    def cell(self, column: int) -> str:
        return self.packed.split(SEPARATOR, column + 1)[column] if column < self.width else ""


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


def _windows_text(name: str, data: bytes, options: Options) -> str:
    text = data.decode("cp1252", "replace")
    if odd := _NOT_WESTERN.search(text):
        raise FileError(
            name,
            "the text is not UTF-8, and its code page cannot be told; name it with --encoding (cp1250, "
            "cp1251, cp932, ...), or save the file as UTF-8",
            _line_at(text[: odd.start()]),
        )
    options.notes.append(
        f"{name} is not UTF-8, and was read as Windows-1252; if names look wrong, use --encoding"
    )
    return text


def _decoded(name: str, data: bytes, options: Options) -> str:
    if data.startswith(_SPREADSHEETS):
        raise FileError(name, "this is an archive or a spreadsheet of another kind; save it as CSV or .xlsx")
    encoding = options.encoding or _marked_encoding(data)
    if not encoding and b"\0" in data:
        raise FileError(name, "this is not a text file; binary matrices must end in .npy, .npz or .mat")
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeError as error:
        if not encoding:
            return _windows_text(name, data, options)
        line = _line_at(data[: getattr(error, "start", 0)].decode("latin-1").replace("\0", ""))
        raise FileError(
            name, f"the text is not valid {encoding}; name its encoding with --encoding", line
        ) from None
    except LookupError:
        raise FileError(name, f"{encoding!r} of --encoding is not a known text encoding") from None


def decode(name: str, data: bytes, options: Options) -> str:
    """A file's text, with plain line ends: in the encoding given or marked, else UTF-8 or Windows-1252."""
    text = _decoded(name, data, options).lstrip("\ufeff")
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\x1a", ""), (SEPARATOR, " ")):
        text = text.replace(old, new)
    return text


def lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line with its number, and without its end."""
    start = 0
    for number in itertools.count(1):
        if start >= len(text):
            return
        end = text.find("\n", start) % (len(text) + 1)
        line = text[start:end]
        yield number, line if line.isascii() else _INVISIBLE.sub("", unicodedata.normalize("NFC", line))
        start = end + 1


def _quoted_cells(line: str, later: Iterator[tuple[int, str]], delimiter: str) -> list[str]:
    """A quotation may run on into later lines."""
    pieces = (f"{piece}\n" for piece in itertools.chain([line], (text for _, text in later)))
    if delimiter == " ":
        pieces = (piece.replace("\t", " ").lstrip(" ") for piece in pieces)
    return next(csv.reader(pieces, delimiter=delimiter, skipinitialspace=True))


def split(name: str, source: Iterator[tuple[int, str]], delimiter: str) -> Iterator[Row]:
    """The rows that are not blank, among some `lines`. A space stands for any run of spaces and tabs."""
    for number, line in source:
        if '"' in line:
            try:
                packed = SEPARATOR.join(map(str.strip, _quoted_cells(line, source, delimiter)))
            except csv.Error as error:
                raise FileError(name, f"{error}; is a quotation mark left open?", number) from None
        elif delimiter == " ":
            packed = SEPARATOR.join(line.split() if line.isascii() else re.split("[ \t]+", line.strip()))
        else:
            packed = line.replace(delimiter, SEPARATOR)
            if " " in packed or "\t" in packed or "\f" in packed or not packed.isascii():
                packed = SEPARATOR.join(map(str.strip, packed.split(SEPARATOR)))
        if trimmed := packed.rstrip(SEPARATOR):
            width = trimmed.count(SEPARATOR) + 1
            yield Row(number, trimmed, width, width + (len(packed) - len(trimmed)) * (delimiter != " "))


def split_line(name: str, line: str, delimiter: str) -> list[str]:
    """The cells of one line, without the empty ones at the end."""
    return next((row.cells for row in split(name, iter([(0, line)]), delimiter)), [])


def check_widths(name: str, rows: list[Row], width: int, delimiter: str) -> None:
    for row in rows:
        if not row.width <= width <= row.written:
            hint = "; write 0 in empty cells"
            if row.width > width:
                hint = "; decimal commas need semicolons between the cells" if delimiter == "," else ""
            message = f"the row has {row.width} cells, not {width}{hint}"
            raise FileError(name, message, row.line, min(row.width, width) + 1)
