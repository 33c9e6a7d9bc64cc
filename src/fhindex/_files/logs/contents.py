"""Reading a whole log: its header, its reading, its rows, and the warnings that they deserve."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

from fhindex._files.errors import FileError
from fhindex._files.formats.source import file_pieces
from fhindex._files.logs.doubts import Doubts
from fhindex._files.logs.form import Form
from fhindex._files.logs.frames import NAME, FrameText
from fhindex._files.logs.head import Head
from fhindex._files.logs.header import HeaderSearch, Text, refuse_columns, refuse_other_formats
from fhindex._files.logs.reading import choose_reading, column_pairs
from fhindex._files.logs.rows import RowReader
from fhindex._files.logs.tallies import PlayTallies, SummaryTallies, Tallies
from fhindex._files.logs.values import Kind, Reading, not_binary
from fhindex._files.logs.words import as_success
from fhindex._files.options import Choices, ReadOptions
from fhindex._files.text.rows import SEPARATOR
from fhindex._messages import counted, in_command, option, show


@dataclass(frozen=True)
class LogContents:
    """The tallies of a harm have been reversed. `form` is how to write plays that are to be added to it."""

    tallies: Tallies
    description: str
    form: Form


def _description(head: Head, reading: Reading, tallies: Tallies, choices: Choices) -> str:
    """What was read, for one line."""
    title, harm = show(head.names[reading.outcome]), choices.harm
    if tallies.amounts:
        what = f"amounts in {title}, where {'less' if harm else 'more'} is better"
    elif reading.kind in (Kind.COUNTS, Kind.RATES):
        what = f"{'failures' if harm else 'successes'} in {title}"
    elif choices.success is not None:
        what = f"{choices.success} in {title} as a {'failure' if harm else 'success'}"
    else:
        spellings = [cell for cell in head.cells(reading.outcome) if as_success(cell) is not harm]
        what = f"{spellings[0] if spellings else int(not harm)} in {title} as a success"
    if reading.trials is not None:
        what += f", out of {show(head.names[reading.trials])}"
    rows = counted(tallies.rows, "play" if reading.by_play else "row")
    return f"{rows}, with the arms in {show(head.names[reading.arm])} and {what}"


def _refuse_slips(tallies: PlayTallies, reading: Reading, choices: Choices) -> None:
    """Under a vague head, one or two values besides 0 and 1 are more likely slips or codes than amounts."""
    values = tallies.first_others
    are_few = len(values) == 1 or (len(values) == 2 and 4 * tallies.others < tallies.rows)
    if not are_few or reading.kind is not Kind.EITHER or choices.outcome is not None:
        return
    value, line = next(iter(values.items()))
    message = not_binary(f"{value:g}")
    has_ones = tallies.seen.sum() > tallies.zeros + tallies.others
    if len(values) + bool(tallies.zeros) + has_ones <= 2:
        message += f"; if it holds two codes, name the one for a success with {option('success')}"
    message += f"; if it holds the amount that each play paid, name it with {option('outcome')}"
    raise FileError(tallies.file, message, line, reading.outcome + 1)


def _read_rows(
    name: str,
    head: Head,
    reading: Reading,
    choices: Choices,
    pieces_with: Callable[[Collection[int]], Iterator[str]],
    room: float,
    notes: list[str],
) -> LogContents:
    """`pieces_with` gives the text, with at least some columns filled in."""
    doubts = Doubts(head, reading, choices)
    pieces = pieces_with({reading.arm, *reading.numeric_columns, *doubts.watched})
    reader = RowReader(name, head, reading, choices, doubts.watched, pieces)
    tallies: PlayTallies | SummaryTallies
    if reading.by_play:
        tallies = PlayTallies(name, reading, reader.arms, room)
    else:
        tallies = SummaryTallies(name, reading, reader.arms)
    for rows in reader:
        tallies.add(rows)
        doubts.watch(rows)
    form = Form()  # plays cannot be added to a summary
    if isinstance(tallies, PlayTallies):
        _refuse_slips(tallies, reading, choices)
        header = head.packed.split(SEPARATOR)
        form = Form(header, len(head.names), reading.arm, head.delimiter, is_ended=reader.is_ended)
    else:
        tallies.drop_totals()
    if not tallies.names:
        message = "it has no rows yet; list the arms with --arms" if in_command() else "it has no rows yet"
        raise FileError(name, message, head.line, 1)
    notes.extend(f"{name}, line {line} {doubt}" for doubt, line in reader.doubts.items())
    notes.extend(doubts.all(tallies, reader.values))
    if choices.harm:
        tallies.reverse()
    return LogContents(tallies, _description(head, reading, tallies, choices), form)


def read_file(name: str, choices: Choices, options: ReadOptions, room: float) -> LogContents:
    """The order of up to `room` plays is kept."""
    with file_pieces(name, options, refuse_other_formats) as pieces:
        text = Text(pieces)
        if choices.listed and not any(line.strip() for _, line in text.lines()):  # a trial that has not begun
            text = Text(iter([f"{choices.arm or 'arm'},{choices.outcome or 'outcome'}\n"]))
        head, pairs = HeaderSearch(name, text, choices).find()
        reading = choose_reading(name, head, pairs, choices, options.notes)
        contents = _read_rows(name, head, reading, choices, lambda _: text.pieces(), room, options.notes)
    if not reading.by_play:
        return contents
    if not options.encodings:  # a workbook, whose lines are given as CSV
        return replace(contents, form=replace(contents.form, separator=",", is_ended=True))
    encoding = "cp1252" if "cp1252" in options.encodings else min(options.encodings)
    return replace(contents, form=replace(contents.form, encoding=encoding))


def read_frame(frame: object, choices: Choices, notes: list[str]) -> LogContents:
    text = FrameText(frame)
    with text.placing_errors():
        head = text.head()
        pairs = column_pairs(head, choices)
        if not pairs or (choices.trials is not None and not head.called(choices.trials)):
            raise refuse_columns(NAME, head, choices)
        reading = choose_reading(NAME, head, pairs, choices, notes)
        return _read_rows(NAME, head, reading, choices, text.pieces, float("inf"), notes)
