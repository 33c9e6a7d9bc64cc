"""The outcomes of a test or a trial so far."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fhindex import _checks
from fhindex._bernoulli.arm import BernoulliArm
from fhindex._checks import Floats, Ints, read_only
from fhindex._files.errors import FileError
from fhindex._files.logs.reading import Named
from fhindex._files.logs.tallies import Tallies, checksums
from fhindex._files.options import ReadOptions
from fhindex._gaussian.arm import GaussianArm
from fhindex._messages import show, warn
from fhindex._runtime.forks import cached_property

_KEPT_ROWS = 250_000  # a longer file is read again if its order is asked for


class Log:
    """What `read_log` found. With ``harm=True`` its outcomes are reversed, so that more is always better.

    Attributes
    ----------
    states : dict
        Each arm's (successes, failures), or for amounts its (sample_mean, pulls).
    pending : dict
        How many of each arm's outcomes are still to come.
    """

    def __init__(self, tallies: Tallies, read_again: Callable[[], Tallies]) -> None:
        self._tallies = tallies
        self._read_again = read_again
        self.states = tallies.states()
        self.pending = tallies.pending_counts()

    def __repr__(self) -> str:
        return f"<Log: {self._tallies.describe()}>"

    @property
    def arms(self) -> dict[str, BernoulliArm | GaussianArm]:
        """An arm for each name: Bernoulli with a uniform prior, or for amounts Gaussian.

        The noise is pooled over all arms. The prior is centred on the pooled mean, and is worth one play.
        """
        if not self._tallies.amounts:
            return dict.fromkeys(self.states, BernoulliArm())
        noise = self._tallies.noise()
        return dict.fromkeys(self.states, GaussianArm(self._tallies.mean(), noise, noise))

    @cached_property
    def _order(self) -> tuple[Ints, Floats]:
        tallies = self._tallies
        if kept := tallies.order():
            return kept
        again = self._read_again()
        arms, outcomes = again.order() or ((), ())
        order = np.asarray(arms[: tallies.rows]), np.asarray(outcomes[: tallies.rows])
        if checksums(*order) != tallies.checksums or again.names[: len(tallies.names)] != tallies.names:
            raise FileError(tallies.file, "its rows have changed since it was read; read it again")
        return order

    @cached_property
    def played(self) -> NDArray[np.object_] | None:
        """Each row's arm, by name; None for a summary."""
        tallies = self._tallies
        return read_only(np.array(tallies.names, object)[self._order[0]]) if tallies.by_play else None

    @cached_property
    def outcomes(self) -> Floats | None:
        """Each row's outcome, with NaN while it is pending; None for a summary."""
        tallies = self._tallies
        if not tallies.by_play:
            return None
        return read_only((not tallies.amounts) - self._order[1] if tallies.harm else self._order[1])


def numbered_plays(log: Log) -> tuple[Ints, Floats] | None:
    """Each row's arm, by its place in `states`, and its outcome; None for a summary."""
    return None if log.outcomes is None else (log._order[0], log.outcomes)


def has_amounts(log: Log) -> bool:
    return log._tallies.amounts


def open_log(
    file: str, named: Named, listed: Sequence[str], harm: bool, options: ReadOptions, room: float
) -> tuple[Log, Tallies]:
    """The way in for the rest of the package. The order of up to `room` plays is kept at once."""
    tallies = Tallies(file, named, listed, harm, options, room)
    quietly = ReadOptions(encoding=options.encoding, sheet=options.sheet)
    return Log(
        tallies, partial(Tallies, os.path.abspath(file), named, listed, harm, quietly, math.inf)
    ), tallies


def read_log(
    path: str | os.PathLike[str],
    *,
    arm: str | None = None,
    outcome: str | None = None,
    trials: str | None = None,
    harm: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a log with a row for each play, or a summary with rows of counts or rates, which add up.

    The counts take memory that does not grow with the file. A long one is read again for `played` and
    `outcomes`; it may have grown by then.

    Parameters
    ----------
    path
        Text, perhaps under .gz, or an .xlsx workbook.
    arm, outcome, trials : str
        The names of those columns, if the usual words do not find them or leave a choice.
    harm : bool
        Whether the outcome is to be avoided, such as a complication or a cost.
    sheet, encoding
        As for `read_chain`.

    Raises
    ------
    ValueError
        With the file, line and column of the problem, or the columns that were seen.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, not {show(path)}")
    named = Named(arm, outcome, trials)
    for argument, column in named._asdict().items():
        if not isinstance(column, str | None):
            raise TypeError(f"{argument} must be the name of a column, not {show(column)}")
    file = os.fsdecode(path)
    options = ReadOptions(encoding=encoding, sheet=None if sheet is None else str(sheet))
    room = _KEPT_ROWS if file != "-" and Path(file).is_file() else math.inf
    log, _ = open_log(file, named, (), _checks.flag("harm", harm), options, room)
    for note in options.notes:
        warn(note)
    return log
