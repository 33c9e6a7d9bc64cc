"""States that a file gives no row, as rating and survival tables do."""

import shlex
from collections.abc import Sequence

import numpy as np

from fhindex._files.names import match_names, texts
from fhindex._files.reading import FileError, Name, Options, Reading
from fhindex._messages import show
from fhindex._runtime.scipy_loading import is_sparse, load_scipy

_SHOWN = 6


def no_row(states: Sequence[Name]) -> str:
    """Words for states without rows, and the remedy."""
    names = [state.text for state in states[:_SHOWN]]
    option = f"--absorbing {shlex.join(names)}{' ...' * (len(states) > _SHOWN)}"
    if len(states) == 1:
        missing, them = f"state {show(names[0])} has no row", "it"
    else:
        missing, them = f"states {show([state.text for state in states])} have no rows", "them"
    return (
        f"{missing}; use --terminal if the arm has finished there, or if nothing leaves {them}, pass {option}"
    )


def absorbing_places(file: str, states: Sequence[str], options: Options) -> list[int]:
    """Where the states of --absorbing stand."""
    places = match_names(options.absorbing, states)
    for name, place in zip(options.absorbing, places, strict=True):
        if place is None:
            flag = "--terminal" if name in options.terminal else "--absorbing"
            raise FileError(file, f"{show(name)} of {flag} is not among the states {show(list(states))}")
    return [place for place in places if place is not None]


def require_rows(file: str, rowless: Sequence[Name], options: Options) -> None:
    """Refuse states without rows, unless they are those of --absorbing."""
    named = match_names(options.absorbing, texts(rowless))
    if left := [name for k, name in enumerate(rowless) if k not in named]:
        raise FileError(file, no_row(left), left[0].line, left[0].column)


def absorb(reading: Reading, rowless: Sequence[Name], options: Options) -> None:
    """Give rows to the states of --absorbing and --terminal, which must include those `rowless`."""
    n = reading.P.shape[0]
    states = reading.states or (list(map(str, range(n))) if options.absorbing else [])
    places = absorbing_places(reading.name, states, options)
    require_rows(reading.name, rowless, options)
    if not places:
        return
    reading.terminal = [
        place for name, place in zip(options.absorbing, places, strict=True) if name in options.terminal
    ]
    diagonal = np.zeros(n)
    for place in places:
        row = reading.P[[place]]
        row = (row.toarray() if is_sparse(row) else row)[0]
        if np.delete(row, place).any() and place not in reading.terminal:
            message = (
                f"state {show(states[place])} of --absorbing already has a row, with moves to other states"
            )
            raise FileError(reading.name, message, reading.lines[place] if reading.lines else None)
        diagonal[place] = not row[place]
    if is_sparse(reading.P):
        reading.P = reading.P + load_scipy().csr_array(
            (diagonal, np.arange(n), np.arange(n + 1)), shape=(n, n)
        )
    else:
        reading.P = reading.P.astype(np.result_type(reading.P, float), copy=False)
        reading.P[places, places] += diagonal[places]


def with_absent_rows(reading: Reading, options: Options) -> Reading:
    """Complete a matrix without names, which may leave out the rows of --absorbing."""
    P = reading.P
    if P.ndim != 2 or not 0 < P.shape[0] <= P.shape[1]:
        return reading
    count, n = P.shape
    if count < n:
        absent = (
            absorbing_places(reading.name, list(map(str, range(n))), options) if options.absorbing else []
        )
        if len(absent) != n - count:
            left = [Name(str(state)) for state in range(count, min(n, count + 100))]
            raise FileError(reading.name, f"the matrix has {count} rows and {n} columns, so {no_row(left)}")
        rows = np.setdiff1d(np.arange(n), absent)
        reading.P = load_scipy().csr_array((np.ones(count), (rows, np.arange(count))), shape=(n, count)) @ P
    elif is_sparse(P) and options.absorbing:
        reading.P = load_scipy().csr_array(P)
    absorb(reading, [], options)
    return reading
