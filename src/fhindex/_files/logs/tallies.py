"""Adding up the rows of a log, by arm."""

import itertools
import math
import zlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fhindex._checks import Floats, Ints
from fhindex._files.errors import FileError
from fhindex._files.formats.source import file_pieces
from fhindex._files.logs.cells import as_success, rate_as_count
from fhindex._files.logs.form import Form
from fhindex._files.logs.reading import Kind, Named, find_reading
from fhindex._files.logs.rows import TOTAL, RowReader, Rows, not_binary, unless_an_arm
from fhindex._files.logs.words import has_role
from fhindex._files.options import ReadOptions
from fhindex._files.text.counts import count_in_cell
from fhindex._files.text.rows import SEPARATOR
from fhindex._messages import in_command, option, show

_LEAST_FREEDOM = 3  # outcomes beyond the first of each arm, to estimate a noise from


class Tallies:
    """All of a file. The order of its plays is kept only if they are at most `room`.

    By arm: `seen` counts the outcomes, `sums` adds them, and `squares` their squared gaps from their mean.
    """

    def __init__(
        self, file: str, named: Named, listed: Sequence[str], harm: bool, options: ReadOptions, room: float
    ) -> None:
        self.file = file
        self.harm = harm
        self.rows = 0
        self.seen, self.sums, self.squares, self.pending = np.zeros((4, len(listed)))
        self.checksums = 0, 0  # of the plays' arms and outcomes
        self._kept: list[Rows] = []
        self._strays: dict[float, int] = {}  # the first outcomes other than 0 and 1, with their lines
        self._stray_count = 0
        with file_pieces(file, options) as (beginning, pieces):
            if listed and not beginning.strip():  # a trial that has not begun
                beginning = f"{named.arm or 'arm'},{named.outcome or 'outcome'}\n"
                pieces = itertools.chain([beginning], pieces)
            self._head, self._reading = find_reading(file, beginning, named)
            reader = RowReader(file, self._head, self._reading, listed)
            self.names = reader.names
            for rows in reader.read(pieces):
                (self._add_plays if self._reading.by_play else self._add_summary)(rows)
                self.rows += len(rows.arms)
                self._kept = [*self._kept, rows] if self.rows <= room else []
        self.form = self._form(options, reader.is_ended)
        if not self.names:
            message = (
                "it has no rows yet; list the arms with --arms" if in_command() else "it has no rows yet"
            )
            raise FileError(file, message, self._head.line, 1)
        self.amounts = self._reading.kind is Kind.AMOUNTS or bool(self._strays)
        odd = len(self._strays) == 1 or (len(self._strays) == 2 and 4 * self._stray_count < self.rows)
        if odd and self._reading.kind is Kind.EITHER and named.outcome is None:
            value, line = next(iter(self._strays.items()))  # more likely a slip, or a code for "missing"
            raise FileError(file, not_binary(f"{value:g}"), line, self._reading.outcome + 1)
        if harm:
            self.sums = 0.0 - self.sums if self.amounts else self.seen - self.sums
        options.notes.extend(self._doubts(reader.is_rounded))

    def _form(self, options: ReadOptions, is_ended: bool) -> Form:
        """Plays cannot be added to a summary, so that gives the form of a new log."""
        head = self._head
        if not self.by_play:
            return Form()
        form = Form(head.packed.split(SEPARATOR), len(head.names), self._reading.arm)
        if not options.encodings:  # a workbook
            return form
        encoding = "cp1252" if "cp1252" in options.encodings else min(options.encodings)
        return replace(form, separator=head.delimiter, encoding=encoding, is_ended=is_ended)

    def _by_arm(self, arms: Ints, weights: Floats) -> Floats:
        if more := len(self.names) - len(self.seen):
            every = np.pad([self.seen, self.sums, self.squares, self.pending], [(0, 0), (0, more)])
            self.seen, self.sums, self.squares, self.pending = every
        return np.bincount(arms, weights, len(self.names)).astype(float)

    def _add_plays(self, rows: Rows) -> None:
        outcomes = rows.values[:, 0]
        self.checksums = checksums(rows.arms, outcomes, self.checksums)
        late = np.isnan(outcomes)
        outcomes = np.where(late, 0, outcomes)
        strays = np.flatnonzero((outcomes != 0) & (outcomes != 1))
        self._stray_count += len(strays)
        if len(self._strays) < 3:
            for row in np.sort(strays[np.unique(outcomes[strays], return_index=True)[1]])[:3]:
                self._strays.setdefault(outcomes[row], int(rows.lines[row]))
        seen, sums, pending = (self._by_arm(rows.arms, part) for part in (~late, outcomes, late))
        means = sums / np.maximum(seen, 1)
        gaps = means - self.sums / np.maximum(self.seen, 1)
        with np.errstate(over="ignore", invalid="ignore"):  # `noise` refuses what is too large
            if len(strays):
                self.squares += self._by_arm(rows.arms, np.square(outcomes - means[rows.arms]) * ~late)
            else:
                self.squares += sums * (1 - means)
            self.squares += gaps * gaps * seen * self.seen / np.maximum(seen + self.seen, 1)
        self.seen += seen
        self.sums += sums
        self.pending += pending

    def _add_summary(self, rows: Rows) -> None:
        reading = self._reading
        late = np.isnan(rows.values[:, 0])
        successes = np.where(late, 0, rows.values[:, 0])
        if reading.kind is Kind.FREQUENCIES:
            successes = successes * rows.values[:, 1]
        seen = successes + rows.values[:, -1] if reading.failures is not None else rows.values[:, 1] * ~late
        seen = np.maximum(seen, successes)
        pending = 0 * seen if reading.trials is None else rows.values[:, 1] - seen
        if reading.pending is not None:
            pending = rows.values[:, 1]
        if reading.trials is not None and (pending < 0).any():
            row = np.argmax(pending < 0)
            message = f"there are {seen[row]:.0f} outcomes in {rows.values[row, 1]:.0f} trials"
            raise FileError(self.file, message, int(rows.lines[row]), reading.trials + 1)
        counts = np.array([seen, successes, pending])
        real = rows.arms != TOTAL
        before = np.array([self.seen.sum(), self.sums.sum(), self.pending.sum()])
        for row in np.flatnonzero(~real):
            agrees = before + counts[:, :row] @ real[:row] == counts[:, row]
            if not (agrees.all() or (reading.kind is Kind.RATES and agrees[0])):
                message = unless_an_arm("this is not the total of the rows above")
                raise FileError(self.file, message, int(rows.lines[row]), reading.arm + 1)
        added = [self._by_arm(rows.arms[real], part[real]) for part in counts]
        self.seen += added[0]
        self.sums += added[1]
        self.pending += added[2]

    def _doubts(self, is_rounded: bool) -> list[str]:
        head, reading = self._head, self._reading
        title = head.names[reading.outcome]
        doubts = []
        for name in (title, *(cell for cell in set(head.cells(reading.outcome)) if as_success(cell))):
            if has_role(name, "harm") and not self.harm:
                doubts.append(
                    f"{show(name)} is read as a success; if it is a harm, add {option('harm', True)}"
                )
        if reading.kind is Kind.RATES and reading.trials is not None and not reading.percent:
            rates = [
                (row.cell(reading.outcome), count_in_cell(row.cell(reading.trials)) or 0) for row in head.rows
            ]
            if rates and all("%" not in cell and rate_as_count(cell, True, trials) for cell, trials in rates):
                doubts.append(
                    f"{show(title)} is read as a fraction of 1; if it is a percentage, add % to its head"
                )
        if is_rounded:
            doubts.append(f"{show(title)} has too few digits to fix the counts, so the nearest are taken")
        if self.amounts and (head.having("trials", "visits") or has_role(title, "plural")):
            doubts.append(
                f"each row is read as one play; if it stands for more, give counts and {option('trials')}"
            )
        return doubts

    @property
    def by_play(self) -> bool:
        return self._reading.by_play

    def describe(self) -> str:
        """What was read, for one line."""
        head, reading = self._head, self._reading
        title = show(head.names[reading.outcome])
        if self.amounts:
            what = f"amounts in {title}, where {'less' if self.harm else 'more'} is better"
        elif reading.kind in (Kind.COUNTS, Kind.RATES):
            what = f"{'failures' if self.harm else 'successes'} in {title}"
        else:
            spellings = [cell for cell in head.cells(reading.outcome) if as_success(cell) is not self.harm]
            what = f"{spellings[0] if spellings else int(not self.harm)} in {title} as a success"
        if reading.trials is not None:
            what += f", out of {show(head.names[reading.trials])}"
        rows = f"{self.rows:,} {'play' if self.by_play else 'row'}{'s' * (self.rows != 1)}"
        return f"{rows}, with the arms in {show(head.names[reading.arm])} and {what}"

    def states(self) -> dict[str, tuple[float, int]]:
        """Successes and failures, or for amounts the sample mean and the pulls."""
        pairs = zip(self.names, self.sums.tolist(), map(int, self.seen), strict=True)
        if self.amounts:
            return {name: (total / max(seen, 1), seen) for name, total, seen in pairs}
        return {name: (int(total), seen - int(total)) for name, total, seen in pairs}

    def pending_counts(self) -> dict[str, int]:
        return dict(zip(self.names, map(int, self.pending), strict=True))

    def mean(self) -> float:
        """That of all the outcomes."""
        return float(self.sums.sum() / max(self.seen.sum(), 1))

    def noise(self) -> float:
        """The standard deviation of an amount about its arm's mean, pooled over all arms."""
        freedom = int(np.maximum(self.seen - 1, 0).sum())
        noise = math.sqrt(self.squares.sum() / max(freedom, 1))
        if freedom < _LEAST_FREEDOM or not 1e-14 * abs(self.mean()) < noise < math.inf:
            needed = (
                f"that needs amounts that vary within an arm, and {_LEAST_FREEDOM} beyond each arm's first"
            )
            raise FileError(self.file, f"there is too little to estimate the noise from: {needed}")
        return noise

    def order(self) -> tuple[Ints, Floats] | None:
        """Each play's arm and its outcome as the file has it, if they were kept."""
        if sum(len(rows.arms) for rows in self._kept) < self.rows:
            return None
        arms = np.concatenate([np.empty(0, np.int64), *(rows.arms for rows in self._kept)])
        return arms, np.concatenate([np.empty(0), *(rows.values[:, 0] for rows in self._kept)])

    def delays(self) -> Floats:
        """Each play's, if the plays were kept and have a column for them."""
        return np.concatenate([np.empty(0), *(rows.values[:, 1] for rows in self._kept)])


def checksums(arms: Ints, outcomes: Floats, before: tuple[int, int] = (0, 0)) -> tuple[int, int]:
    return zlib.crc32(arms.tobytes(), before[0]), zlib.crc32(outcomes.tobytes(), before[1])
