"""Finding out whether a chain is two independent ones, with its states in the order of `numpy.kron`."""

import math
from dataclasses import dataclass

import numpy as np

from fhindex._checks import Floats

_LEAST_GAIN = 8  # of the states over the sum of the two chains' states
_MOST_RESIDUAL = 1e-11  # with more, hardly a band could use it
_LEAST_PROBABILITY = 1e-30


@dataclass(frozen=True)
class Kronecker:
    """B is nearly the Kronecker product of these. No row of the difference sums to more than `residual`."""

    outer: Floats
    inner: Floats
    residual: float


def _residual(rows: Floats, outer: Floats, inner: Floats) -> float:
    """For rows that share a row of the outer chain, each laid out by the two chains' states."""
    return float(np.abs(rows - outer[:, None] * inner[:, None, :]).sum(axis=(1, 2)).max())


def find_kronecker(P: Floats, discount: float) -> Kronecker | None:
    """The most even split whose residual, over all rows, is small."""
    n = len(P)
    sizes = [a for b in range(math.isqrt(n), _LEAST_GAIN, -1) if n % b == 0 for a in {b, n // b}]
    for a in (a for a in sizes if _LEAST_GAIN * (a + n // a) <= n):
        laid_out = P.reshape(a, n // a, a, n // a)
        row = laid_out[a // 2, n // a // 2]
        with np.errstate(under="ignore"):
            if _residual(row[None], row.sum(axis=1), row.sum(axis=0)[None]) > _MOST_RESIDUAL:
                continue
            outer, inner = laid_out[:, 0].sum(axis=2), laid_out[0].sum(axis=1)
            outer, inner = (np.where(part > _LEAST_PROBABILITY, part, 0) for part in (outer, inner))
            residual = max(_residual(laid_out[k], outer[k], inner) for k in range(a))
        if residual <= _MOST_RESIDUAL:
            return Kronecker(discount * outer, inner, discount * residual)
    return None
