"""The readings that two columns could have, as an arm and its outcome.

The columns' heads suggest the candidates, and each is then tested by parsing the sample. Among those that
fit, a few rules prefer one to another.
"""

import re
from dataclasses import dataclass, replace

from fhindex._files.logs.cells import as_rate, as_success
from fhindex._files.logs.choices import Choices
from fhindex._files.logs.head import Head, failures_column, trials_columns
from fhindex._files.logs.values import Kind, Reading, misfits
from fhindex._files.logs.words import has_role, is_percent
from fhindex._files.text.counts import count_in_cell
from fhindex._files.text.numerals import is_number

_THREE_ZEROS = re.compile(r"[0-9]+([.,])000")


@dataclass(frozen=True)
class Candidate:
    """`misfits` counts the rows of the sample that the reading cannot parse."""

    reading: Reading
    misfits: int
    mark_is_open: bool = False  # whether the mark in counts such as 410.000 could be read either way


def count_columns(reading: Reading) -> list[int]:
    return [k for k in reading.numeric_columns if k != reading.outcome or reading.kind is Kind.COUNTS]


def marks_before_zeros(head: Head, column: int) -> set[str | None]:
    """For each cell, the mark before its three closing zeros; None for a cell of another form."""
    return {found[1] if (found := _THREE_ZEROS.fullmatch(cell)) else None for cell in set(head.cells(column))}


class ColumnPair:
    """One column taken for the arm, and another for the outcome."""

    def __init__(self, head: Head, arm: int, outcome: int, choices: Choices) -> None:
        self.head = head.without_comparisons(arm)
        self.arm = arm
        self.outcome = outcome
        self.choices = choices
        self.title = head.names[outcome]
        self.sizes = [k for k in trials_columns(self.head, choices) if k not in (arm, outcome)]
        self.is_binary = not misfits(self.head, Reading(Kind.BINARY, arm, outcome), choices)
        self.candidates = [self.tested(reading) for reading in self._readings()]

    def _is(self, role: str) -> bool:
        return has_role(self.title, role)

    # The candidates

    def _readings(self) -> list[Reading]:
        summaries = [] if self.choices.layout == "plays" else self._summaries()
        if self.choices.layout == "counts" or self.choices.trials is not None:
            return summaries
        plays = Reading(self._kind_of_plays(), self.arm, self.outcome)
        return [plays, *summaries] if self.title.casefold() == "outcome" else [*summaries, plays]

    def _kind_of_plays(self) -> Kind:
        """Numbers are amounts only under a head that allows it, since they may be counts or codes."""
        if self.choices.success is not None:
            return Kind.BINARY
        cells = self.head.cells(self.outcome)
        numbers = sum(map(is_number, cells))
        if self._is("amount") and (numbers or not cells):
            return Kind.AMOUNTS
        is_vague = self.choices.outcome or self._is("any outcome") or self.title.casefold() == "response"
        has_binary_words = any(as_success(cell) is not None and not is_number(cell) for cell in set(cells))
        if is_vague and 2 * numbers >= len(cells) and not has_binary_words and not self._is("rate"):
            return Kind.EITHER
        return Kind.BINARY

    def _summaries(self) -> list[Reading]:
        tables = [Reading(Kind.FREQUENCIES, self.arm, self.outcome, k) for k in self.sizes]
        tables = [table for table in tables if self._may_be_frequencies(table)]
        if self.choices.success is not None:
            return tables
        if self._is("amount") and not (self.choices.outcome and self.choices.trials):
            return tables
        beside_failures = [
            self._beside_failures(k) for k in [failures_column(self.head)] if k not in (None, self.outcome)
        ]
        return (
            beside_failures + tables + [reading for k in self.sizes for reading in self._counts_or_rates(k)]
        )

    def _counts_or_rates(self, trials: int) -> list[Reading]:
        counts = Reading(Kind.COUNTS, self.arm, self.outcome, trials)
        rates = (as_rate(cell, False) for cell in set(self.head.cells(self.outcome)))
        percent = is_percent(self.title) or any(rate and rate[0] > 1 for rate in rates)
        if self._is("rate"):
            return [replace(counts, kind=Kind.RATES, percent=percent)]
        if self.head.are_counts(self.outcome):
            return [counts]
        return [counts, replace(counts, kind=Kind.RATES, percent=percent)]

    def _beside_failures(self, failures: int | None) -> Reading:
        """Successes and failures need no trials, so only a column that is plainly meant gives them."""
        reading = Reading(Kind.COUNTS, self.arm, self.outcome, failures=failures)
        if meant := [k for k in self.sizes if self.choices.trials or k in self.head.plainly("trials")]:
            return replace(reading, trials=meant[0])
        return replace(reading, pending=next(filter(self.head.are_counts, self.head.called("pending")), None))

    def _may_be_frequencies(self, table: Reading) -> bool:
        """Words beside a count that the user has vouched for are one. Otherwise the rows must pair up."""
        if self._is("plural") or not self.is_binary:
            return False
        vouched = self.choices.trials is not None or self.choices.layout == "counts"
        in_words = self.choices.success is not None or not self.head.are_counts(self.outcome)
        return (vouched and in_words) or self._is_paired(table)

    def _is_paired(self, table: Reading) -> bool:
        """Whether each arm, alone or with the other columns, has a row for each outcome, and no more."""
        head = self.head
        others = [k for k, name in enumerate(head.names) if name and k not in (table.outcome, table.trials)]
        for columns in ([self.arm], others):
            keys = zip(*map(head.column, columns), strict=True)
            records = list(zip(keys, head.column(self.outcome), strict=False))
            if len(set(records)) == len(records) > len(dict(records)):
                return True
        return False

    def tested(self, reading: Reading) -> Candidate:
        """If a column's counts all end as 410.000 does, both meanings of the mark are tried."""
        grouped = Candidate(reading, misfits(self.head, reading, self.choices))
        endings = [marks_before_zeros(self.head, column) for column in count_columns(reading)]
        mark = next((mark for mark in ".," if {mark} in endings), None)
        if mark is None:
            return grouped
        as_decimal = replace(reading, decimal_mark=mark)
        decimal = Candidate(as_decimal, misfits(self.head, as_decimal, self.choices))
        if decimal.misfits == grouped.misfits == 0:
            return replace(decimal, mark_is_open=True)
        return decimal if decimal.misfits < grouped.misfits else grouped

    # The rules among those that fit

    def _stands(self, candidate: Candidate) -> bool:
        """A head that says "rate" or "revenue" is believed, so that a slip cannot favour another column."""
        kind = candidate.reading.kind
        if kind is Kind.AMOUNTS:
            return bool(self.choices.outcome or self.choices.layout) or not self.sizes
        if self._is("rate"):
            return kind is Kind.RATES or (not candidate.misfits and not candidate.reading.by_play)
        return not candidate.misfits

    def _may_be_plays(self, summaries: list[Reading]) -> bool:
        """Whether rows that fit those summaries may instead be plays, with some count beside each."""
        arms = self.head.column(self.arm)
        has_a_row_an_arm = len(set(arms)) == len(arms)
        if not self.is_binary or self._is("plural") or has_a_row_an_arm:
            return False
        return all(map(self._may_count_within_a_play, summaries))

    def _may_count_within_a_play(self, summary: Reading) -> bool:
        """Whether the count beside a binary outcome may describe one play, as in arm,converted,sessions.

        A frequency table fits the same file. It is believed unless its count is of visits, and even then if
        it has just two rows for each arm.
        """
        if summary.kind is Kind.COUNTS:
            return True
        arms = self.head.column(self.arm)
        return summary.trials in self.head.having("visits") and len(arms) != 2 * len(set(arms))

    def _is_one_play_a_row(self, reading: Reading) -> bool:
        """Whether successes and failures add up to 1 in every row, so that both layouts give the same."""
        assert reading.failures is not None
        pairs = zip(self.head.column(self.outcome), self.head.column(reading.failures), strict=True)
        return all((count_in_cell(won) or 0) + (count_in_cell(lost) or 0) == 1 for won, lost in pairs)

    def preferred(self) -> list[Candidate]:
        """Those that fit, less any that a rule puts behind another."""
        standing = [candidate for candidate in self.candidates if self._stands(candidate)]
        plays = [candidate for candidate in standing if candidate.reading.by_play]
        summaries: dict[int | None, Candidate] = {}  # the first for each column of trials
        for candidate in standing:
            if not candidate.reading.by_play:
                summaries.setdefault(candidate.reading.trials, candidate)
        found = list(summaries.values())

        # A binary column called "outcome" has a row for each play, unless the rows are a frequency table.
        if plays and self.is_binary and self.title.casefold() == "outcome":
            tables = [each for each in found if each.reading.kind is Kind.FREQUENCIES]
            return [each for each in tables if each.reading.trials in self.head.having("trials")] or plays

        # A column of failures settles the counts. But beside a binary outcome it may count something else.
        if found and found[0].reading.failures is not None:
            reading = found[0].reading
            if self._may_be_plays([reading]) and not self._is_one_play_a_row(reading):
                return [found[0], *plays]
            return found[:1]
        if found and not (plays and self._may_be_plays([each.reading for each in found])):
            return found

        # Naming a binary outcome, and not the trials, says that the count beside it is something else.
        return plays if self.choices.outcome else found + plays
