"""The outcomes of a trial so far: a log with a row for each play, or a summary with one for each arm."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass

from fhindex._files.errors import FileError
from fhindex._files.formats.source import file_text
from fhindex._files.options import ReadOptions
from fhindex._files.text.counts import count_in_cell
from fhindex._files.text.name_matching import folded, is_nameless, is_total
from fhindex._files.text.rows import DELIMITERS, Row, possible_headers, refuse_wider, rows_from, split_line
from fhindex._messages import show

_SUCCESS = {"1": True, "yes": True, "true": True, "success": True}
_SUCCESS |= {"0": False, "no": False, "false": False, "failure": False}


@dataclass
class Tally:
    """One arm's outcomes."""

    successes: int = 0
    failures: int = 0
    pending: int = 0


def _header(name: str, text: str) -> tuple[int, str, list[str]]:
    """Its line, its delimiter and its words."""
    for number, line, delimiter in possible_headers(text):
        words = [cell.casefold() for cell in split_line(name, line, delimiter)]
        summary = "successes" in words and ("failures" in words or "trials" in words)
        # A title may mention them too, between spaces and with no row like it below.
        if "arm" in words and ("outcome" in words or summary):
            below = next(rows_from(name, text, delimiter, number + 1), None)
            title = delimiter == " " and below and any(other in below.packed for other in DELIMITERS[:-1])
            if not title:
                return number, delimiter, words
    message = "found no header with the columns arm and outcome, or arm, successes, and failures or trials"
    raise FileError(name, message if text.strip() else "the file is empty", 1, 1)


class _Arms:
    """The arms that were listed, or else those that appear."""

    def __init__(self, file: str, listed: Sequence[str]) -> None:
        self._file = file
        self._closed = bool(listed)
        self.tallies = {name: Tally() for name in listed}
        self._spellings = {folded(name): name for name in listed}

    def find(self, row: Row, column: int) -> Tally:
        name = row.cell(column)
        if name in self.tallies:
            return self.tallies[name]
        twin = self._spellings.get(folded(name))
        if twin and self._closed:
            return self.tallies[twin]
        if is_nameless(name):
            message = "the arm has no name"
        elif self._closed:
            message = f"arm {show(name)} is not among those of --arms, {show(list(self.tallies))}"
        elif twin:
            message = f"{show(name)} and {show(twin)} may be one arm; spell them alike, or use --arms"
        elif row.written == 1:
            message = f"{show(name)} stands alone on its line; if it is an arm, list the arms with --arms"
        else:
            self._spellings[folded(name)] = name
            return self.tallies.setdefault(name, Tally())
        raise FileError(self._file, message, row.line, column + 1)


def _add_play(name: str, row: Row, column: int, tally: Tally) -> None:
    outcome = row.cell(column)
    success = _SUCCESS.get(re.sub(r"(?<=^[01])[.,]0+$", "", outcome.casefold()))
    if not outcome:
        tally.pending += 1
    elif success is None:
        known = "1/0, yes/no, true/false or success/failure"
        message = f"the outcome must be {known}, or be empty, not {show(outcome)}"
        raise FileError(name, message, row.line, column + 1)
    else:
        tally.successes += success
        tally.failures += not success


def _count(name: str, row: Row, word: str, column: int) -> int:
    count = count_in_cell(row.cell(column))
    if count is None:
        message = f"{word} must be a whole number, not {show(row.cell(column))}"
        raise FileError(name, message, row.line, column + 1)
    return count


def _add_summary(name: str, row: Row, columns: dict[str, int], tally: Tally) -> None:
    counts = {word: _count(name, row, word, column) for word, column in columns.items() if word != "arm"}
    tally.successes = counts["successes"]
    tally.failures = counts.get("failures", max(counts.get("trials", 0) - tally.successes, 0))
    seen = tally.successes + tally.failures
    tally.pending = counts.get("trials", seen) - seen
    if tally.pending < 0:
        message = f"there are {seen} outcomes in {counts['trials']} trials"
        raise FileError(name, message, row.line, columns["trials"] + 1)


def _check_total(name: str, row: Row, columns: dict[str, int], tallies: Iterable[Tally]) -> None:
    total = Tally()
    _add_summary(name, row, columns, total)
    if list(astuple(total)) != [sum(counts) for counts in zip(*map(astuple, tallies), strict=True)]:
        message = "this is not the total of the rows above; if it is an arm, list the arms with --arms"
        raise FileError(name, message, row.line, columns["arm"] + 1)


def _body(name: str, text: str, line: int, delimiter: str) -> Iterator[Row]:
    """Without comments, and without the header again where two logs were joined."""
    rows = rows_from(name, text, delimiter, line)
    header = next(rows)
    return (row for row in rows if row.packed != header.packed and not re.match(r"#(\s|$)", row.packed))


def _tallies(name: str, text: str, listed: Sequence[str]) -> dict[str, Tally]:
    line, delimiter, words = _header(name, text)
    top = next(_body(name, text, line, delimiter), None)
    if top and top.width == len(words) + 1 and top.cell(0) == "1" and words[0]:
        words = ["", *words]  # R gives its row numbers no head
    wanted = ("arm", "outcome") if "outcome" in words else ("arm", "successes", "failures", "trials")
    for word in wanted:
        if words.count(word) > 1:
            raise FileError(name, f"the column {word} appears twice", line, words.index(word) + 1)
    columns = {word: words.index(word) for word in wanted if word in words}
    arms = _Arms(name, listed)
    summed: set[int] = set()
    for row in _body(name, text, line, delimiter):
        refuse_wider(name, [row], len(words), "")
        arm = row.cell(columns["arm"])
        if summed and is_total(arm) and arm not in arms.tallies:
            _check_total(name, row, columns, arms.tallies.values())
            continue
        tally = arms.find(row, columns["arm"])
        if "outcome" in columns:
            _add_play(name, row, columns["outcome"], tally)
        elif id(tally) in summed:
            raise FileError(name, f"arm {show(arm)} appears twice", row.line, columns["arm"] + 1)
        else:
            summed.add(id(tally))
            _add_summary(name, row, columns, tally)
    if not arms.tallies:
        raise FileError(name, "it has no rows yet; list the arms with --arms", line, 1)
    return arms.tallies


def read_log(name: str, listed: Sequence[str], options: ReadOptions) -> dict[str, Tally]:
    """Each arm's outcomes, in the order of those `listed` or else of their first rows."""
    with file_text(name, options) as text:
        return _tallies(name, text, listed)
