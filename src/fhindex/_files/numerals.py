"""Numbers as people and spreadsheets write them: 0.25, 0,25, 1/4, 25%, 1,200.50 or (3)."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction

import numpy as np

from fhindex._checks import Floats
from fhindex._files.text import FileError, Row
from fhindex._messages import show

MISSING = r"n/?a|nan|[-+]?inf|#n/a|#[a-z/0]+[!?]"

_PLAIN = re.compile(r"[-+0-9.eE|]*")
_FORM = re.compile(
    r"""(?P<open>\()?(?P<sign>[-+]?)\s*[$€£¥]?\s*(?P<late_sign>-?)
    (?: (?:(?P<whole>\d+)\s+)?(?P<top>\d+)\s*/\s*(?P<bottom>\d+)
      | (?P<digits>\d+(?:(?:[.,]\d+|[ ']\d{3}(?!\d)))*[.,]?|[.,]\d+)(?P<exponent>[eE][-+]?\d{1,4})? )
    \s*(?P<percent>%?)[$€£¥]?(?(open)\))""",
    re.VERBOSE | re.ASCII,
)
_LOOKALIKES = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--   '")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DATE = re.compile(r"\d{1,4}[-/. ]+[^\W\d]{3,9}\b.*|[^\W\d]{3}[- ]\d{1,4}|\d{1,4}([-/.])\d\d?\1\d{1,4}")
_OTHER = {".": ",", ",": "."}
_LONGEST = 400  # characters in a number


def _form(cell: str) -> re.Match[str] | None:
    return _FORM.fullmatch(cell.translate(_LOOKALIKES)) if len(cell) <= _LONGEST else None


def is_number(cell: str) -> bool:
    """Whether a cell has the form of a number, under either decimal mark."""
    return _form(cell) is not None


def is_data(cell: str) -> bool:
    """Whether a cell is a number, or what a program writes for one that is missing or wrong."""
    return is_number(cell) or re.fullmatch(MISSING, cell, re.IGNORECASE) is not None


def _evidence(cell: str) -> str | None:
    """The decimal mark that a cell must be using, or "?" if its one mark could also group thousands."""
    form = _form(cell)
    marks: list[str] = re.findall("[.,]", form["digits"] or "") if form else []
    if not form or not marks:
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return _OTHER[marks[0]] if _GROUPED[marks[0]].fullmatch(form["digits"]) else None
    return "?" if _GROUPED[marks[-1]].fullmatch(form["digits"]) and not form["exponent"] else marks[-1]


class Numerals:
    """Reads the numbers of one file, all under one decimal mark: the one given, or the one it shows."""

    def __init__(
        self, name: str, rows: list[Row], columns: Sequence[int], delimiter: str, mark: str | None
    ) -> None:
        """The numbers are the rows' cells at `columns`."""
        self.name = name
        self.rows = rows
        self.columns = columns
        self.mark = mark or self._find_mark(delimiter)

    def _cells(self, row: Row) -> list[str]:
        return [row.cells[k] for k in self.columns]

    def _find_mark(self, delimiter: str) -> str:
        if delimiter != ";" and not any("," in "".join(self._cells(row)) for row in self.rows):
            return "."
        seen: dict[str | None, tuple[str, int, int]] = {}
        for row in self.rows:
            for k, cell in zip(self.columns, self._cells(row), strict=True):
                if ("." in cell and "." not in seen) or ("," in cell and "," not in seen):
                    seen.setdefault(_evidence(cell), (cell, row.line, k + 1))
        if "." in seen and "," in seen:
            (other, *_), (cell, *place) = sorted([seen["."], seen[","]], key=lambda found: found[1:])
            raise FileError(
                self.name, f"{cell!r} and {other!r} use different decimal marks; use one throughout", *place
            )
        if "?" in seen and not seen.keys() & {".", ","}:
            cell, *place = seen["?"]
            raise FileError(
                self.name, f"{cell!r} is ambiguous: its mark may be a decimal one or may group thousands; "
                "pass --decimal point or --decimal comma", *place,
            )  # fmt: skip
        return "," if "," in seen else "."

    def _value(self, cell: str) -> float | None:
        form = _form(cell)
        if not form or bool(form["open"]) + bool(form["sign"]) + bool(form["late_sign"]) > 1:
            return None
        if form["top"]:
            if not int(form["bottom"]):
                return None
            value = int(form["whole"] or 0) + Fraction(int(form["top"]), int(form["bottom"]))
        else:
            whole, _, part = form["digits"].partition(self.mark)
            group = _OTHER[self.mark]
            whole = re.sub("[ ']", group, whole)
            if (group in whole and not _GROUPED[group].fullmatch(whole)) or not (part or "0").isdigit():
                return None
            value = Fraction(Decimal(f"{whole.replace(group, '')}.{part}{form['exponent'] or ''}"))
        value /= 100 if form["percent"] else 1
        negative = form["open"] or "-" in form["sign"] + form["late_sign"]
        return float(-value if negative else value) if value < 1e308 else None

    def read(self) -> Floats:
        """All the numbers, row by row."""
        return np.array([np.array(self._read(row)) for row in self.rows])

    def _read(self, row: Row) -> list[float]:
        cells = self._cells(row)
        if self.mark == "." and _PLAIN.fullmatch("|".join(cells)):
            try:
                if math.isfinite(sum(quick := list(map(float, cells)))):
                    return quick
            except ValueError:
                pass
        values = []
        for k, cell in zip(self.columns, cells, strict=True):
            value = self._value(cell)
            if value is None:
                raise FileError(self.name, self._complaint(cell), row.line, k + 1)
            values.append(value)
        return values

    def _complaint(self, cell: str) -> str:
        if not cell:
            return "the cell is empty; if it means zero, write 0"
        if _DATE.fullmatch(cell):
            return (
                f"{show(cell)} is a date, not a number; a spreadsheet may have changed a fraction such as 1/3"
            )
        if _evidence(cell) == _OTHER[self.mark]:
            return f"{show(cell)} is not a number when the decimal mark is {self.mark!r}"
        return f"{show(cell)} is not a finite number"
