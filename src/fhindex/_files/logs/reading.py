"""Choosing the one reading of a log's columns, or saying which option would decide."""

from dataclasses import replace

from fhindex._files.errors import FileError
from fhindex._files.logs.candidates import Candidate, ColumnPair, count_columns, marks_before_zeros
from fhindex._files.logs.cells import as_success, as_word
from fhindex._files.logs.choices import Choices
from fhindex._files.logs.head import Head, arm_columns, outcome_columns
from fhindex._files.logs.values import Kind, Reading
from fhindex._files.text.numerals import is_number
from fhindex._messages import option, show

_SHOWN_COLUMNS = 40
_SHOWN_READINGS = 4


def list_columns(head: Head) -> str:
    names = [show(name) for name in head.names[:_SHOWN_COLUMNS] if name]
    if len(head.names) > _SHOWN_COLUMNS:
        names.append("...")
    return f"The columns are {', '.join(names)}"


def column_pairs(head: Head, choices: Choices) -> list[ColumnPair]:
    arms, outcomes = arm_columns(head, choices), outcome_columns(head, choices)
    return [ColumnPair(head, arm, outcome, choices) for arm in arms for outcome in outcomes if arm != outcome]


def _in_words(head: Head, reading: Reading) -> str:
    words = f"{show(head.names[reading.outcome])} by {show(head.names[reading.arm])}"
    if reading.trials is not None:
        return f"{words} out of {show(head.names[reading.trials])}"
    if reading.failures is not None:
        return f"{words} against {show(head.names[reading.failures])}"
    return words


def _refuse_several(name: str, head: Head, readings: list[Reading]) -> FileError:
    for column in (column for reading in readings for column in (reading.arm, *reading.numeric_columns)):
        _check_single(name, head, column)
    if len({reading.arm for reading in readings}) > 1:
        remedy = f"name the arm's column with {option('arm')}"
    elif len({reading.outcome for reading in readings}) > 1:
        remedy = f"name the outcome's column with {option('outcome')}"
    elif any(reading.by_play for reading in readings):
        remedy = (
            f"pass {option('layout', 'plays')} if each row is one play, or {option('layout', 'counts')} "
            "if it counts several"
        )
    else:
        remedy = f"name the column of trials with {option('trials')}"
    ways = ", or as ".join(_in_words(head, reading) for reading in readings[:_SHOWN_READINGS])
    return FileError(name, f"it can be read as {ways}; {remedy}", head.line)


def _check_single(name: str, head: Head, column: int) -> None:
    if len(head.called(head.names[column])) > 1:
        raise FileError(name, f"the column {head.names[column]} appears twice", head.line, column + 1)


def _columns_that_fit_as_trials(pair: ColumnPair) -> list[str]:
    others = [k for k, name in enumerate(pair.head.names) if name and k not in (pair.arm, pair.outcome)]
    counts = [Reading(Kind.COUNTS, pair.arm, pair.outcome, k) for k in others if pair.head.are_counts(k)]
    return [pair.head.names[each.trials or 0] for each in counts if not pair.tested(each).misfits]


def advice_for_outcomes(pair: ColumnPair) -> str:
    """What would let a column that is not binary be read. Each option is one that the sample bears out."""
    choices, cells = pair.choices, set(pair.head.cells(pair.outcome))
    if choices.success is not None or pair.is_binary:
        return ""
    are_numbers = all(map(is_number, cells))
    remedies = []
    if (
        choices.trials is None
        and choices.layout != "plays"
        and (fitting := _columns_that_fit_as_trials(pair))
    ):
        remedies.append(
            f"if it counts successes out of {' or '.join(map(show, fitting))}, name {option('trials')}"
        )
    words = set(map(as_word, cells))
    if len(words) <= 2:
        remedies.append(
            f"if it holds two words or codes, name the one for a success with {option('success')}"
        )
    elif not are_numbers and 2 * sum(as_success(word) is None for word in words) >= len(words):
        remedies.append("recode it to two words, or pass a data frame to read_log")
    if are_numbers and choices.outcome is None and choices.trials is None and choices.layout != "counts":
        remedies.append(f"if it holds the amount that each play paid, name it with {option('outcome')}")
    return "; ".join(remedies)


def _nearest(name: str, head: Head, pairs: list[ColumnPair], choices: Choices) -> Candidate:
    """If no reading fits, the one that nearly does, so that the faulty rows can be named."""
    ranked = [(each, pair) for pair in pairs for each in pair.candidates]
    if amounts := [pair for each, pair in ranked if each.reading.kind is Kind.AMOUNTS]:
        title, size = amounts[0].title, head.names[amounts[0].sizes[0]]
        problem = (
            f"no one reading fits its rows: {show(title)} holds amounts, which cannot be out of {show(size)}"
        )
        raise FileError(
            name, f"{problem}. Only if each row is one play, pass {option('layout', 'plays')}", head.line
        )
    if ranked:
        candidate, pair = min(ranked, key=lambda item: item[0].misfits)
        if len(pairs) == 1 or 2 * candidate.misfits < len(head.rows):
            is_binary = candidate.reading.kind is Kind.BINARY
            advice = advice_for_outcomes(pair) if is_binary else ""
            return replace(candidate, reading=replace(candidate.reading, advice=advice))
    unnamed = [column for column in ("arm", "outcome") if getattr(choices, column) is None]
    if not ranked and choices.layout == "counts" and choices.trials is None:
        unnamed = ["trials"]
    remedy = (
        f"name the right ones with {' and '.join(map(option, unnamed))}" if unnamed else "check those named"
    )
    raise FileError(name, f"no one reading fits its rows. {list_columns(head)}; {remedy}", head.line)


def _with_mark_settled(name: str, head: Head, reading: Reading, notes: list[str]) -> Reading:
    """For counts such as 410.000, which fit both as 410 and as 410,000."""
    mark = reading.decimal_mark
    marked = [k for k in count_columns(reading) if marks_before_zeros(head, k) == {mark}]
    grouped = replace(reading, decimal_mark=None)
    if len(marked) > 1:  # successes are never all round thousands too
        return reading
    if head.delimiter == ",":
        return reading if mark == "." else grouped
    cell = head.cells(marked[0])[0]
    if head.delimiter == ";":
        notes.append(
            f"{show(cell)} is read as {cell.replace(mark or '', '')}; if it has decimals, remove them"
        )
    elif mark == ".":
        problem = f"{show(cell)} may have three decimals, or a mark that groups thousands"
        raise FileError(name, f"{problem}; write the counts without it", head.rows[0].line, marked[0] + 1)
    return grouped


def _with_delay(name: str, head: Head, reading: Reading, choices: Choices) -> Reading:
    if choices.delay is None:
        return reading
    if not reading.by_play:
        raise FileError(name, f"it is a summary, and {option('delay_column')} needs a row for each play")
    found = [k for k in head.called(choices.delay) if k not in (reading.arm, reading.outcome)]
    if len(found) != 1:
        problem = f"{option('delay_column')} must name one other column, not {show(choices.delay)}"
        raise FileError(name, f"{problem}. {list_columns(head)}", head.line)
    return replace(reading, delay=found[0])


def choose_reading(
    name: str, head: Head, pairs: list[ColumnPair], choices: Choices, notes: list[str]
) -> Reading:
    found = [candidate for pair in pairs for candidate in pair.preferred()]
    if any(each.reading.kind is Kind.COUNTS for each in found):  # a rate beside them only repeats the counts
        found = [each for each in found if each.reading.kind is not Kind.RATES]
    if len(found) > 1:
        raise _refuse_several(name, head, [each.reading for each in found])
    chosen = found[0] if found else _nearest(name, head, pairs, choices)
    reading = chosen.reading
    for column in (reading.arm, *reading.numeric_columns):
        _check_single(name, head, column)
    outcomes = [head.names[k] for k in outcome_columns(head, choices)]
    if reading.kind is Kind.AMOUNTS and len(outcomes) > 1:
        # The other one may be meant, and have a slip in it.
        problem = f"no one reading fits its rows, since the outcome may be any of {show(outcomes)}"
        raise FileError(name, f"{problem}; name it with {option('outcome')}", head.line)
    if chosen.mark_is_open:
        reading = _with_mark_settled(name, head, reading, notes)
    return _with_delay(name, head, reading, choices)
