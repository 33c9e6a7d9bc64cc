"""The cells of an Excel workbook, read by openpyxl."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from typing import Any

from fhindex._files.reading import FileError
from fhindex._messages import show
from fhindex._runtime.extras import require
from fhindex._runtime.machine import require_memory

_PARSED_COPIES = 5  # of the XML's size, for the parts that openpyxl holds whole
_MOST_ROWS = 1 << 20  # Excel's limit
_INSTEAD = "use a smaller file"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, str):
        return '"' + " ".join(value.split()).replace('"', '""') + '"'
    return str(value)


def as_text(name: str, rows: Iterable[Sequence[object]]) -> str:
    """Cells between tabs. Rows are padded to one width, so that each blank has its cell."""
    lines = []
    widths = []
    size = checked = 0
    for row in rows:
        lines.append("\t".join(map(_cell, row)).rstrip("\t"))
        widths.append(lines[-1].count("\t"))
        size += len(lines[-1])
        if len(lines) > _MOST_ROWS:
            raise FileError(name, f"it has more than {_MOST_ROWS:,} rows")
        if size > 1.2 * checked:
            require_memory(4 * size, f"reading {name}", instead=_INSTEAD)
            checked = size
    widest = max(widths, default=0)
    require_memory(4 * (size + widest * sum(map(bool, lines))), f"reading {name}", instead=_INSTEAD)
    return "\n".join(
        line and line + "\t" * (widest - width) for line, width in zip(lines, widths, strict=True)
    )


def _text(name: str, sheet: Any) -> str:
    sheet.reset_dimensions()  # programs write false ones
    return as_text(name, sheet.iter_rows(values_only=True))


def _chosen_text(name: str, sheets: list[Any], wanted: str | None) -> str:
    titles = [sheet.title for sheet in sheets]
    if wanted is None:
        texts = {sheet.title: _text(name, sheet) for sheet in sheets}
        numeric = [
            title
            for title, text in texts.items()
            if re.search(r"(^|\t)-?[0-9][^-]", f"{text}\n", re.MULTILINE)
        ]
        used = numeric or [title for title, text in texts.items() if text.strip()]
        if len(used) > 1:
            raise FileError(name, f"it has the sheets {show(used)}; name one with --sheet")
        return texts[used[0]] if used else ""
    for names, key in ((titles, wanted), ([title.casefold() for title in titles], wanted.casefold())):
        if key in names:
            return _text(name, sheets[names.index(key)])
    if wanted in map(str, range(1, len(sheets) + 1)):
        return _text(name, sheets[int(wanted) - 1])
    raise FileError(
        name, f"it has no sheet {show(wanted)}; the sheets, which count from 1, are {show(titles)}"
    )


def sheet_text(name: str, data: bytes, wanted: str | None) -> str:
    """The sheet with that name or number, or else the only one that holds numbers."""
    openpyxl = require("openpyxl", "excel")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
        size = sum(
            size * (1 if "worksheets/" in member else _PARSED_COPIES) for member, size in sizes.items()
        )
        require_memory(size, f"expanding {name}", instead=_INSTEAD)
        with warnings.catch_warnings(action="ignore"):  # about styles and other things that are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            return _chosen_text(name, book.worksheets, wanted)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise FileError(name, f"cannot be read as .xlsx: {error}") from error
