"""Finding the few entries of a dense matrix that keep it from having low rank.

These are guesses. The caller factors what is left, and measures the residual.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Floats, Ints

Mask = NDArray[np.bool_]

MOST_MOVES = 16
"""In a typical row of the sparse part, if the rest is not a plain jump."""

_JUMP_ROWS = 15
_JUMP_SHARE = 0.12  # of the entries, which may lie above a jump's
_ROUNDING = 2e-15  # of an entry
_NEGLIGIBLE = 1e-14  # what is left of a guess at 0, or at a common value
_ODD_SHARE = 1 / 16  # of the states. Each may cost a column, but most are poor guesses at a diffusion's ends


@dataclass(frozen=True)
class SparsePart:
    """Entries, in order of row."""

    rows: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, mask: Mask, values: Floats) -> Self:
        rows, columns = np.nonzero(mask)
        return cls(rows.astype(np.int64), columns.astype(np.int64), values)

    @classmethod
    def diagonal(cls, n: int, value: float) -> Self:
        states = np.arange(n if value else 0, dtype=np.int64)
        return cls(states, states, np.full(len(states), value))

    def staying(self, n: int) -> float | None:
        """The a for which this is a I, but for a few states and rounding; None if there is none."""
        diagonal = np.zeros(n)
        own = self.rows == self.columns
        diagonal[self.rows[own]] = self.values[own]
        common = float(np.median(diagonal))
        common = common if _NEGLIGIBLE < common < 1 else 0.0
        odd = np.abs(diagonal - common) > _NEGLIGIBLE
        odd[self.rows[~own]] = True
        return common if np.count_nonzero(odd) <= _ODD_SHARE * n else None

    def without_noise(self) -> Self:
        kept = np.abs(self.values) > _NEGLIGIBLE
        return type(self)(self.rows[kept], self.columns[kept], self.values[kept])

    def subtract_from(self, part: Floats, first: int) -> None:
        """In place, for the matrix's rows from `first` on."""
        some = slice(*self.rows.searchsorted([first, first + len(part)]))
        part[self.rows[some] - first, self.columns[some]] -= self.values[some]


def above_a_jump(P: Floats) -> SparsePart | None:
    """The entries above a jump to a fixed distribution, whose chance may differ by state; if they are few."""
    sample = P[np.arange(_JUMP_ROWS) * len(P) // _JUMP_ROWS]
    fullest = sample[np.count_nonzero(sample, axis=1).argmax()]
    columns = np.flatnonzero(fullest > 1e-30)
    columns = columns[:: len(columns) // 100 + 1]
    if len(columns) < MOST_MOVES:
        return None

    def excess(rows: Floats) -> Floats:
        """Most entries of two rows are in the ratio of their chances. A jump is then a column's least."""
        chances = np.sort(rows[:, columns] / fullest[columns], axis=1)[:, [len(columns) // 2]]
        jumping = chances[:, 0] > 1e-30
        jump = chances * (rows[jumping] / chances[jumping]).min(axis=0, initial=1e300)
        return np.where(rows > jump * (1 + _ROUNDING), rows - jump, 0)

    with np.errstate(under="ignore"):
        if np.count_nonzero(excess(sample)) > _JUMP_SHARE * sample.size + len(P):
            return None
        found = excess(P)
    mask = found > 0
    return SparsePart.of(mask, found[mask]) if np.count_nonzero(mask) < _JUMP_SHARE * P.size else None


def suspects(P: Floats, states: Ints, reach: int) -> Mask:
    """For some rows: the entries within `reach` of the diagonal, and those that stand far above the rest."""
    rows = P[states]
    mask = rows > 2 * np.partition(rows, -MOST_MOVES, axis=1)[:, [-MOST_MOVES]] + _NEGLIGIBLE
    for step in range(-reach, reach + 1):
        mask[np.arange(len(states)), np.clip(states + step, 0, len(P) - 1)] = True
    return mask


def missing(basis: Floats, weights: Floats, rows: Ints, columns: Ints) -> Floats:
    """The entries, in order of row, that would bring their rows nearest to the span of an orthonormal basis.

    `weights` are the rows' products with it, while those entries are 0.
    """
    found = np.einsum("ij,ij->i", weights[rows], basis[columns])
    counts = np.bincount(rows)[rows]
    for count in np.unique(counts):
        some = counts == count
        vectors = basis[columns[some]].reshape(-1, count, basis.shape[1])
        system = (1 + 1e-15) * np.eye(count) - np.einsum("kir,kjr->kij", vectors, vectors)
        found[some] = (
            np.linalg.pinv(system, 1e-9, hermitian=True) @ found[some].reshape(-1, count, 1)
        ).ravel()
    return np.asarray(found)
