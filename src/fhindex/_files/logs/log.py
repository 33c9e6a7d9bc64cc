"""The outcomes of a test or a trial so far."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import NDArray

from fhindex import _checks
from fhindex._arms.counting.bernoulli import BernoulliArm
from fhindex._arms.normal.gaussian import GaussianArm
from fhindex._checks import Floats, Ints, read_only
from fhindex._files.errors import FileError
from fhindex._files.logs.contents import LogContents, read_file, read_frame
from fhindex._files.logs.tallies import PlayTallies, checksums
from fhindex._files.options import BLANKS, LOG_LAYOUTS, Choices, ReadOptions
from fhindex._frames import is_frame
from fhindex._messages import option, show, warn
from fhindex._runtime.forks import cached_property

if TYPE_CHECKING:
    import pandas
    import polars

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

    def __init__(
        self, contents: LogContents, harm: bool, read_again: Callable[[], LogContents] | None = None
    ) -> None:
        self._contents = contents
        self._harm = harm
        self._read_again = read_again
        self.states = contents.tallies.states()
        self.pending = contents.tallies.pending_counts()

    def __repr__(self) -> str:
        return f"<Log: {self._contents.description}>"

    @property
    def arms(self) -> dict[str, BernoulliArm | GaussianArm]:
        """An arm for each name: Bernoulli with a uniform prior, or for amounts Gaussian.

        The noise is pooled over all arms. The prior is centred on the pooled mean, and is worth one play.
        """
        return dict.fromkeys(self.states, pooled_arm(self) if has_amounts(self) else BernoulliArm())

    @cached_property
    def _rows(self) -> tuple[Ints, Floats] | None:
        """Each play's arm and values; None for a summary."""
        tallies = self._contents.tallies
        if not isinstance(tallies, PlayTallies):
            return None
        if kept := tallies.kept_rows():
            return kept
        assert self._read_again is not None
        again = self._read_again().tallies
        if isinstance(again, PlayTallies) and (kept := again.kept_rows()):
            arms, values = kept[0][: tallies.rows], kept[1][: tallies.rows]
            has_same_arms = again.names[: len(tallies.names)] == tallies.names
            if has_same_arms and checksums(arms, values[:, 0]) == tallies.checksums:
                return arms, values
        raise FileError(tallies.file, "its rows have changed since it was read; read it again")

    @cached_property
    def played(self) -> NDArray[np.object_] | None:
        """Each row's arm, by name; None for a summary."""
        return None if self._rows is None else read_only(np.array(list(self.states), object)[self._rows[0]])

    @cached_property
    def outcomes(self) -> Floats | None:
        """Each row's outcome, with NaN while it is pending; None for a summary."""
        if self._rows is None:
            return None
        outcomes = np.ascontiguousarray(self._rows[1][:, 0])
        if self._harm:
            outcomes = 0.0 - outcomes if has_amounts(self) else 1 - outcomes
        return read_only(outcomes)


# The ways in for the rest of the package


def contents_of(log: Log) -> LogContents:
    return log._contents


def has_amounts(log: Log) -> bool:
    return log._contents.tallies.amounts


def numbered_plays(log: Log) -> tuple[Ints, Floats] | None:
    """Each row's arm, by its place in `states`, and its outcome; None for a summary."""
    return None if log._rows is None or log.outcomes is None else (log._rows[0], log.outcomes)


def delays_of(log: Log) -> Floats:
    """Each play's, if a column was chosen for them."""
    assert log._rows is not None
    return log._rows[1][:, 1]


def pooled_arm(
    log: Log, prior_mean: float | None = None, prior_sd: float | None = None, noise_sd: float | None = None
) -> GaussianArm:
    """The arm for a log of amounts. The figures that are not given come from all its outcomes."""
    tallies = log._contents.tallies
    assert isinstance(tallies, PlayTallies)
    noise = tallies.noise() if noise_sd is None else noise_sd
    mean = tallies.mean() if prior_mean is None else prior_mean
    return GaussianArm(mean, noise if prior_sd is None else prior_sd, noise)


def open_log(source: object, choices: Choices, options: ReadOptions, room: float) -> Log:
    """From a file's name or a data frame. The order of up to `room` plays is kept at once."""
    if choices.layout == "plays" and choices.trials is not None:
        raise ValueError(
            f"with {option('layout', 'plays')} each row is one play, so leave out {option('trials')}"
        )
    if isinstance(source, str):
        quietly = ReadOptions(encoding=options.encoding, sheet=options.sheet)
        again = partial(read_file, os.path.abspath(source), choices, quietly, math.inf)
        log = Log(read_file(source, choices, options, room), choices.harm, again)
    else:
        log = Log(read_frame(source, choices, options.notes), choices.harm)
    for note in options.notes:
        warn(note)
    return log


def read_log(
    path: "str | os.PathLike[str] | pandas.DataFrame | polars.DataFrame",
    *,
    arm: str | None = None,
    outcome: str | None = None,
    trials: str | None = None,
    success: str | int | None = None,
    blank: Literal["pending", "zero"] = "pending",
    layout: Literal["plays", "counts"] | None = None,
    harm: bool = False,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Log:
    """Read a log with a row for each play, or a summary with rows of counts or rates, which add up.

    The counts take memory that does not grow with the file. A long one is read again for `played` and
    `outcomes`; it may have grown by then.

    Parameters
    ----------
    path : path or DataFrame
        Text, perhaps under .gz, or an .xlsx workbook; or a pandas or polars frame, for any other source.
    arm, outcome, trials : str, optional
        The names of those columns, if the usual words do not find them or leave a choice.
    success : str or int, optional
        The outcome's word or code for a success. One other is the failure.
    blank : "pending" or "zero"
        What an empty outcome or count means.
    layout : "plays" or "counts", optional
        Whether a row is one play or counts several, where both would fit.
    harm : bool
        Whether the outcome is to be avoided, such as a complication or a cost.
    sheet, encoding
        As for `read_chain`.

    Returns
    -------
    Log

    Raises
    ------
    ValueError
        With the file, line and column of the problem, or the option that would settle it.

    Examples
    --------
    >>> fh.read_log("examples/trial_log.csv").states
    {'placebo': (1, 4), 'low dose': (3, 2), 'high dose': (4, 3)}
    """
    for argument, column in (("arm", arm), ("outcome", outcome), ("trials", trials)):
        if not isinstance(column, str | None):
            raise TypeError(f"{argument} must be the name of a column, not {show(column)}")
    if not isinstance(success, str | int | float | np.generic | None):
        raise TypeError(f"success must be one word or number, not {show(success)}")
    if blank not in BLANKS:
        raise ValueError(f"blank must be one of {BLANKS}, not {show(blank)}")
    if layout not in (None, *LOG_LAYOUTS):
        raise ValueError(f"layout must be one of {LOG_LAYOUTS}, not {show(layout)}")
    word = None if success is None else str(success)
    choices = Choices(arm, outcome, trials, None, word, blank, layout, _checks.flag("harm", harm))
    options = ReadOptions(encoding=encoding, sheet=None if sheet is None else str(sheet))
    if is_frame(path):
        if sheet is not None or encoding is not None:
            raise ValueError("sheet and encoding are for a file, and not for a data frame")
        return open_log(path, choices, options, math.inf)
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be the name of a file, or a pandas or polars DataFrame, not {show(path)}")
    file = os.fsdecode(path)
    return open_log(file, choices, options, _KEPT_ROWS if file != "-" and Path(file).is_file() else math.inf)
