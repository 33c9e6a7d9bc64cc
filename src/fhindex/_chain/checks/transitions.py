"""Checking a transition matrix, dense or sparse, and scaling its rows to sum to 1."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import SUM_TOLERANCE, Floats, PlacedError, first, read_only, reals
from fhindex._messages import show, warn
from fhindex._runtime.scipy_loading import Matrix, is_sparse, load_scipy

_MOST_ROUNDING = 1e-4
_FINISHING = (
    ". If the rest is the chance of finishing, that would make the job endless: add a state for its end, "
    "and name it in terminal="
)


def square_matrix(P: Any) -> Matrix:
    """A private float copy of P, as a C-ordered array or a CSR array, with no negative entry."""
    sparse = is_sparse(P)
    matrix: Any = P if sparse else reals("P", P)
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.shape[0]:
        raise ValueError(
            f"P must be a square matrix with at least one state, but its shape is {matrix.shape}"
        )
    if sparse:
        if P.dtype.kind not in "fiub":
            raise TypeError(f"P must hold real numbers, not {P.dtype}")
        matrix = P.astype(np.float64, copy=True)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        matrix = load_scipy().csr_array(matrix)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
    entries = matrix.data if sparse else matrix
    if entries.size and not (entries.min() >= 0 and entries.max() < np.inf):
        place = first(~((entries >= 0) & (entries < np.inf)))
        value = entries[place]
        if sparse:
            place = (int(matrix.indptr.searchsorted(place[0], "right")) - 1, int(matrix.indices[place[0]]))
        problem = "a probability cannot be negative" if value < 0 else "it must be finite"
        raise PlacedError(f"P[{place[0]}, {place[1]}] is {value}: {problem}", "P", place)
    return matrix


def _sums(matrix: Matrix, axis: int) -> Floats:
    return np.asarray(matrix.sum(axis=axis)).ravel()


def _off(sums: Floats) -> NDArray[np.bool_]:
    return np.abs(sums - 1) > SUM_TOLERANCE * (1 + 1e-9)  # so that 0.999999 counts as within 1e-6


def _within_single_precision(matrix: Matrix, sums: Floats) -> bool:
    """Whether the entries are all single-precision numbers, and miss 1 by no more than such sums can."""
    if isinstance(matrix, np.ndarray):
        entries, terms = matrix, np.count_nonzero(matrix, axis=1)
    else:
        entries, terms = matrix.data, np.diff(matrix.indptr)
    allowed = np.clip(terms * 2.0**-24, SUM_TOLERANCE, _MOST_ROUNDING)
    return bool((np.abs(sums - 1) <= allowed).all() and (entries.astype(np.float32) == entries).all())


def _check_sums(matrix: Matrix, sums: Floats, states: Sequence[Hashable], normalize: bool) -> None:
    def row_name(row: int) -> str:
        return f"row {row} of P" + ("" if isinstance(states, range) else f" (state {show(states[row])})")

    row = first(_off(sums))[0]
    if len(sums) > 1 and not _off(_sums(matrix, 0)).any():
        message = (
            f"P looks transposed: its columns sum to 1, but {row_name(row)} sums to {sums[row]:.10g}. "
            "P[i, j] must be the probability of moving from state i to state j"
        )
        if not normalize or not sums.all():
            raise PlacedError(message, "P", (row,))
        warn(message)
    if not sums.all():
        row = first(sums == 0)[0]
        problem = (
            "0, so the state leads nowhere. To make it absorbing, put 1 on the diagonal: "
            f"P[{row}, {row}] = 1. If the arm has finished there, name the state in terminal="
        )
    elif not np.isfinite(sums).all():
        row = first(~np.isfinite(sums))[0]
        problem = "more than a float holds; scale it down"
    elif not normalize:
        problem = (
            f"{sums[row]:.10g}, not 1. If the rows are rounded probabilities or transition counts, pass "
            "normalize=True to rescale them" + _FINISHING * bool(sums[row] < 1)
        )
    else:
        return
    raise PlacedError(f"{row_name(row)} sums to {problem}", "P", (row,))


def make_stochastic(matrix: Matrix, states: Sequence[Hashable], normalize: bool) -> None:
    """Scale the rows of a `square_matrix` to sum to 1, in place, and lock it."""
    with np.errstate(all="ignore"):
        sums = _sums(matrix, 1)
        if _off(sums).any() and not _within_single_precision(matrix, sums):
            _check_sums(matrix, sums, states, normalize)
        if isinstance(matrix, np.ndarray):
            matrix /= sums[:, None]
        else:
            matrix.data /= np.repeat(sums, np.diff(matrix.indptr))
    lock(matrix)


def lock(matrix: Matrix) -> None:
    """Make a dense or CSR matrix read-only."""
    for array in [matrix] if isinstance(matrix, np.ndarray) else [matrix.data, matrix.indices, matrix.indptr]:
        read_only(array)
