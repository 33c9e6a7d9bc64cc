"""Finding out whether a dense matrix has low numerical rank, and its factors if so.

A few rows show whether to go on. The range then comes from the matrix times fixed random vectors. Nothing
rests on their luck, since the residual is measured.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fhindex._checks import Floats
from fhindex._runtime.monitor import Monitor, Stopped

_SPARE = 16  # vectors beyond the rank
_NOISE = 1e-16  # in an entry, as differences of a distribution function have
_LEAST_RANK = 24
_USUAL_RANK = 160
_MOST_RANK = 700
_SLICE = 256  # rows
_MULTIPLY_SECONDS = 6e-11
_CALL_SECONDS = 5e-4
_TRIAL_SHARE = 0.01  # of the job's time, which a matrix of full rank may lose
_FACTORING_SHARE = 0.3


@dataclass(frozen=True)
class Factors:
    """B is nearly `left` times the transpose of `right`, and no row of `left` has an absolute sum above 1.

    In any row of the difference, the entries of one sign sum to at most `residual`. `correction` is the
    difference times `left`.
    """

    left: Floats
    right: Floats
    correction: Floats
    residual: float


def _product(a: Floats, b: Floats) -> Floats:
    """a @ b, by SciPy's BLAS, whose buffers the runner has counted."""
    from scipy.linalg.blas import dgemm

    return np.asarray(dgemm(1.0, b.T, a.T).T)


def _slices(P: Floats, monitor: Monitor) -> Iterator[tuple[slice, Floats]]:
    """The rows, a few at a time, without the entries whose products would be subnormal and slow."""
    for start in range(0, len(P), _SLICE):
        if monitor.stopped:
            raise Stopped
        rows = slice(start, start + _SLICE)
        yield rows, P[rows] + 1e-30


def _random_vectors(n: int, count: int) -> Floats:
    """Scaled so that a matrix times them has about the matrix's own singular values."""
    return (np.random.default_rng(0).random((n, count)) - 0.5) * math.sqrt(12 / count)


def _rank_of_some_rows(P: Floats, count: int) -> int:
    from scipy.linalg import svdvals

    rows = P[np.arange(count) * len(P) // count] + 1e-30
    values = svdvals(_product(rows, _random_vectors(len(P), count + _SPARE)), check_finite=False)
    return int(np.count_nonzero(values > 2 * _NOISE * math.sqrt(len(P))))


def _times(P: Floats, columns: Floats, monitor: Monitor) -> Floats:
    return np.concatenate([_product(part, columns) for _, part in _slices(P, monitor)])


def _orthonormal(columns: Floats) -> tuple[Floats, Floats]:
    """Q and R."""
    from scipy.linalg import qr

    basis, triangle = qr(columns, mode="economic", check_finite=False)
    return np.ascontiguousarray(basis), triangle


def _column_space(P: Floats, monitor: Monitor, most_rank: int) -> Floats | None:
    """Orthonormal columns that span P's, to about its noise."""
    from scipy.linalg import svd

    for rows in sorted({min(_USUAL_RANK, most_rank), most_rank}):
        rank = _rank_of_some_rows(P, rows)
        if rank <= rows - _SPARE // 2:
            break
    while rank <= most_rank - _SPARE // 2:
        count = rank + rank // 8 + _SPARE
        basis, triangle = _orthonormal(_times(P, _random_vectors(len(P), count), monitor))
        turn, values, _ = svd(triangle, check_finite=False, lapack_driver="gesvd")
        noise = _NOISE * (len(P) / math.sqrt(count) / 2 + 10 * values[0])
        rank = int(np.count_nonzero(values > noise))
        if rank <= count - _SPARE // 2:
            return _product(basis, turn[:, : rank + _SPARE // 4])
        rank = min(2 * rank, max(rank, most_rank - _SPARE // 2))
    return None


def find_factors(P: Floats, monitor: Monitor, discount: float, most_rank: int) -> Factors | None:
    """Factors of discount * P, if it has any of up to about that rank."""
    left = _column_space(P, monitor, most_rank)
    if left is None:
        return None
    # Going to the row space and back sheds the noise that the random vectors gathered.
    right = np.zeros(left.shape[::-1])
    for rows, part in _slices(P, monitor):
        right += _product(left[rows].T, part)
    row_space, _ = _orthonormal(right.T)
    left, triangle = _orthonormal(_times(P, row_space, monitor))
    right = _product(triangle, row_space.T)
    correction = np.empty(left.shape)
    residual = 0.0
    for rows, part in _slices(P, monitor):
        part -= _product(left[rows], right)
        correction[rows] = _product(part, left)
        balance = np.abs(part.sum(axis=1))
        residual = max(residual, (np.abs(part, out=part).sum(axis=1) + balance).max() / 2)
    size = np.abs(left).sum(axis=1).max()
    right = np.ascontiguousarray(right.T * (size * discount))
    return Factors(left / size, right, correction * (discount / size), float(discount * residual))


def rank_worth_trying(n: int, seconds: float) -> int:
    """The highest rank that is worth looking for in a job of that many seconds, or 0."""
    trial = max(_TRIAL_SHARE * seconds - _CALL_SECONDS, 0) / _MULTIPLY_SECONDS
    factoring = _FACTORING_SHARE * seconds / _MULTIPLY_SECONDS
    rank = int(min(_MOST_RANK, n / 3, math.sqrt(trial / (4 * n)), factoring / (5 * n * n)))
    return rank if rank >= _LEAST_RANK else 0
