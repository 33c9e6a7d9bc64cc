"""Finding a log's header, and the one way to read its columns that its first rows bear out."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from fhindex._files.errors import FileError
from fhindex._files.logs.cells import as_rate, as_success, is_pending, rate_as_count
from fhindex._files.logs.words import has_role, is_percent
from fhindex._files.text.counts import count_in_cell
from fhindex._files.text.name_matching import folded, is_numbering
from fhindex._files.text.numerals import is_number
from fhindex._files.text.rows import DELIMITERS, Row, possible_headers, rows_from, split_line
from fhindex._messages import option, show

_SAMPLE = 2000  # rows


class Kind(Enum):
    BINARY = "a row for each play, and a success or a failure"
    AMOUNTS = "the same, and an amount"
    EITHER = "one of those two, as the whole column shows"
    COUNTS = "a row for some plays, with their successes"
    RATES = "the same, with their rate of success"
    FREQUENCIES = "the same, for plays that all had one outcome"


class Named(NamedTuple):
    """The columns that the user has named."""

    arm: str | None = None
    outcome: str | None = None
    trials: str | None = None
    delay: str | None = None


@dataclass(frozen=True)
class Head:
    """A header, and the first rows below it."""

    line: int
    delimiter: str
    packed: str
    names: list[str]
    rows: list[Row]

    def is_data(self, row: Row) -> bool:
        """A comment is not, and nor is the header again where two logs were joined."""
        return row.packed != self.packed and not re.match(r"#(\s|$)", row.packed)

    def cells(self, column: int) -> list[str]:
        """Without those that are pending."""
        return [cell for row in self.rows if not is_pending(cell := row.cell(column))]

    def having(self, *roles: str) -> list[int]:
        return [k for k, name in enumerate(self.names) if any(has_role(name, role) for role in roles)]

    def called(self, wanted: str) -> list[int]:
        exact = [k for k, name in enumerate(self.names) if name == wanted]
        return exact or [k for k, name in enumerate(self.names) if folded(name) == folded(wanted)]

    def are_counts(self, column: int) -> bool:
        return all(count_in_cell(cell) is not None for cell in set(self.cells(column)))


@dataclass(frozen=True)
class Reading:
    """The columns' places. `percent` says whether rates without a sign are percentages."""

    kind: Kind
    arm: int
    outcome: int
    trials: int | None = None
    failures: int | None = None
    percent: bool = False
    pending: int | None = None  # only beside failures, and without trials
    delay: int | None = None  # only for plays

    @property
    def by_play(self) -> bool:
        return self.trials is None and self.failures is None


def _head(name: str, text: str, line: int, delimiter: str) -> Head | None:
    """None for a title, which has words between spaces and no row like it below."""
    rows = rows_from(name, text, delimiter, line)
    top = next(rows, None)
    if top is None:
        return None
    head = Head(line, delimiter, top.packed, top.cells, [])
    sample = list(itertools.islice(filter(head.is_data, rows), _SAMPLE))
    if delimiter == " " and sample and any(other in sample[0].packed for other in DELIMITERS[:-1]):
        return None
    unheaded = sample and sample[0].width == top.width + 1 and sample[0].cell(0) == "1" and top.cell(0)
    return replace(head, names=[""] * bool(unheaded) + head.names, rows=sample)  # as R's row numbers are


def _arms(head: Head, named: Named) -> list[int]:
    if named.arm is not None:
        return head.called(named.arm)
    plain = [k for k, name in enumerate(head.names) if name.casefold() == "arm"]
    found = plain or head.having("arm") or head.having("other arm")
    varying = [k for k in found if len(set(head.cells(k))) > 1]
    return plain or varying or found


def _outcomes(head: Head, named: Named) -> list[int]:
    if named.outcome is not None:
        return head.called(named.outcome)
    for word in ("outcome", "successes"):
        if plain := [k for k, name in enumerate(head.names) if name.casefold() == word]:
            return plain
    return head.having("outcome", "any outcome", "amount", "rate")


def _sizes(head: Head, named: Named) -> list[int]:
    """The columns that may give each row's trials."""
    if named.trials is not None:
        return head.called(named.trials)
    if plain := [k for k, name in enumerate(head.names) if name.casefold() == "trials"]:
        return plain
    found = (k for k in head.having("trials", "visits") if head.are_counts(k))
    return [k for k in found if len(head.rows) < 3 or not is_numbering(head.cells(k))]


def _failures(head: Head) -> int | None:
    found = head.called("failures") or ([] if head.called("trials") else head.having("failures"))
    return found[0] if found else None


def _are_binary(cells: Iterable[str]) -> bool:
    return all(as_success(cell) is not None for cell in cells)


def _is_paired(head: Head, reading: Reading) -> bool:
    """Whether each arm, alone or with the other columns, has a row for each outcome, and no more."""
    others = [
        k for k in range(len(head.names)) if k not in (reading.outcome, reading.trials) and head.names[k]
    ]
    for columns in ([reading.arm], others):
        records = [(tuple(map(row.cell, columns)), row.cell(reading.outcome)) for row in head.rows]
        if len(set(records)) == len(records) > len(dict(records)):
            return True
    return False


def _summary(head: Head, reading: Reading, named: Named) -> Reading | None:
    """How an outcome and a number of trials go together, if they do."""
    assert reading.trials is not None
    title = head.names[reading.outcome]
    cells = head.cells(reading.outcome)
    pairs = [(row.cell(reading.outcome), count_in_cell(row.cell(reading.trials)) or 0) for row in head.rows]
    pairs = [pair for pair in pairs if not is_pending(pair[0])]
    worded = named.trials is not None and not head.are_counts(reading.outcome)
    if _are_binary(cells) and not has_role(title, "plural") and (worded or _is_paired(head, reading)):
        return replace(reading, kind=Kind.FREQUENCIES)
    if has_role(title, "amount") and not (named.outcome and named.trials):
        return None
    if head.are_counts(reading.outcome) and not has_role(title, "rate"):
        return reading if all((count_in_cell(cell) or 0) <= trials for cell, trials in pairs) else None
    percent = is_percent(title) or any((as_rate(cell, False) or (0,))[0] > 1 for cell in cells)
    if has_role(title, "rate") or all(rate_as_count(cell, percent, trials) for cell, trials in pairs):
        return replace(reading, kind=Kind.RATES, percent=percent)
    return None


def _plain_outcomes(head: Head, arm: int, outcome: int, sizes: list[int]) -> list[Reading]:
    """A binary column called "outcome" has a row for each play, unless the rows are a frequency table."""
    tables = [Reading(Kind.FREQUENCIES, arm, outcome, k) for k in sizes if k in head.having("trials")]
    kind = Kind.EITHER if all(map(is_number, set(head.cells(outcome)))) else Kind.BINARY
    return [table for table in tables if _is_paired(head, table)] or [Reading(kind, arm, outcome)]


def _beside_failures(head: Head, reading: Reading, sizes: list[int], named: Named) -> Reading:
    """Successes and failures need no trials, so only a column that is plainly meant gives them."""
    if meant := [k for k in sizes if named.trials or head.names[k].casefold() == "trials"]:
        return replace(reading, trials=meant[0])
    return replace(reading, pending=next(filter(head.are_counts, head.called("pending")), None))


def _may_be_plays(head: Head, arm: int, summaries: list[Reading]) -> bool:
    """Whether binary rows that fit those summaries may instead be plays, with some count beside each."""
    repeated = len({row.cell(arm) for row in head.rows}) < len(head.rows)
    visits = head.having("visits") if len(head.rows) != 2 * len(set(head.cells(arm))) else []
    return repeated and all(reading.kind is Kind.COUNTS or reading.trials in visits for reading in summaries)


def _kind_of_plays(title: str, cells: set[str], is_named: bool, has_sizes: bool) -> Kind | None:
    """What a column holds, if each row is a play."""
    numbers = [is_number(cell) for cell in cells]
    if has_role(title, "rate"):
        return None
    if has_role(title, "amount") and (any(numbers) or not cells):
        return Kind.AMOUNTS if is_named or not has_sizes else None
    if all(numbers) and (is_named or has_role(title, "any outcome") or title.casefold() == "response"):
        return Kind.EITHER
    return Kind.BINARY if _are_binary(cells) else None


def _readings(head: Head, arm: int, outcome: int, named: Named) -> list[Reading]:
    """Those of two columns that the first rows bear out."""
    title, cells = head.names[outcome], set(head.cells(outcome))
    sizes = [k for k in _sizes(head, named) if k not in (arm, outcome)]
    bare = _are_binary(cells) and named.trials is None
    if bare and title.casefold() == "outcome":
        return _plain_outcomes(head, arm, outcome, sizes)
    failures = _failures(head)
    if failures not in (None, outcome) and head.are_counts(outcome) and not has_role(title, "amount"):
        return [_beside_failures(head, Reading(Kind.COUNTS, arm, outcome, failures=failures), sizes, named)]
    found = (_summary(head, Reading(Kind.COUNTS, arm, outcome, k), named) for k in sizes)
    summaries = [reading for reading in found if reading]
    doubtful = bare and not has_role(title, "plural") and _may_be_plays(head, arm, summaries)
    if named.trials is not None or (summaries and not doubtful):
        return summaries
    kind = _kind_of_plays(title, cells, bool(named.outcome), bool(sizes))
    return ([] if named.outcome else summaries) + ([Reading(kind, arm, outcome)] if kind else [])


def _only_reading(name: str, head: Head, named: Named) -> Reading:
    arms = _arms(head, named)
    pairs = [(arm, outcome) for arm in arms for outcome in _outcomes(head, named) if arm != outcome]
    found = [reading for arm, outcome in pairs for reading in _readings(head, arm, outcome, named)]
    if any(reading.kind is Kind.COUNTS for reading in found):
        found = [reading for reading in found if reading.kind is not Kind.RATES]
    if not found and len(pairs) == 1 and not has_role(head.names[pairs[0][1]], "amount"):
        # The rows will then say what is wrong with them.
        sizes = _sizes(head, named) if named.trials or head.names[pairs[0][1]].casefold() != "outcome" else []
        failures = _failures(head)
        kind = Kind.COUNTS if sizes or failures is not None else Kind.BINARY
        found = [Reading(kind, *pairs[0], trials, failures) for trials in sizes]
        found = found or [Reading(kind, *pairs[0], None, failures)]
    for reading in found:
        for column in (reading.arm, reading.outcome, reading.trials, reading.failures):
            if column is not None and len(head.called(head.names[column])) > 1:
                raise FileError(name, f"the column {head.names[column]} appears twice", head.line, column + 1)
    outcomes = len(_outcomes(head, named))
    if len(found) == 1 and not (found[0].kind is Kind.AMOUNTS and outcomes > 1):
        return found[0]
    ways = [
        f"{show(head.names[way.outcome])} by {show(head.names[way.arm])}"
        + ("" if way.trials is None else f" out of {show(head.names[way.trials])}")
        for way in found[:4]
    ]
    problem = f"it can be read as {', or as '.join(ways)}" if found[1:] else "no one reading fits its rows"
    raise FileError(name, f"{problem}. {_seen(head)}", head.line)


def _with_delay(name: str, head: Head, reading: Reading, named: Named) -> Reading:
    if named.delay is None:
        return reading
    if not reading.by_play:
        raise FileError(name, f"it is a summary, and {option('delay_column')} needs a row for each play")
    found = [k for k in head.called(named.delay) if k not in (reading.arm, reading.outcome)]
    if len(found) != 1:
        problem = f"{option('delay_column')} must name one other column among {show(head.names)}"
        raise FileError(name, f"{problem}, not {show(named.delay)}", head.line)
    return replace(reading, delay=found[0])


def _remedy() -> str:
    return f"name them with {option('arm')}, {option('outcome')} and, for a summary, {option('trials')}"


def _seen(head: Head) -> str:
    listed = ", ".join([show(name) for name in head.names[:40] if name] + ["..."] * (len(head.names) > 40))
    return f"The columns are {listed}; {_remedy()}"


def find_reading(name: str, text: str, named: Named) -> tuple[Head, Reading]:
    """`text` is the beginning of the file. A header with the plainest names goes before any other."""
    lines = [
        Head(number, delimiter, "", split_line(name, line, delimiter), [])
        for number, line, delimiter in possible_headers(text)
    ]
    fitting = [line for line in lines if _arms(line, named) and _outcomes(line, named)]
    fitting.sort(
        key=lambda line: not (line.called("arm") and line.called("outcome") + line.called("successes"))
    )
    for line in fitting:
        head = _head(name, text, line.line, line.delimiter)
        if head and (named.trials is None or head.called(named.trials)):
            return head, _with_delay(name, head, _only_reading(name, head, named), named)
    if not text.strip():
        raise FileError(name, "the file is empty", 1, 1)
    wanted = [show(column) for column in named if column is not None]
    problem = "found no header with columns for the arm and the outcome"
    problem += f", among them {' and '.join(wanted)}" * bool(wanted)
    for line in lines:
        head = _head(name, text, line.line, line.delimiter)
        if head and all(len(head.names) == row.written for row in head.rows[:1]):
            raise FileError(name, f"{problem}. {_seen(head)}", head.line, 1)
    raise FileError(name, f"{problem}; {_remedy()}", 1, 1)
