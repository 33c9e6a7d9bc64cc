"""The argument `terminal` of a MarkovArm: states whose rows and rewards are ignored."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.chain.labels import Labels
from fhindex._messages import show
from fhindex._runtime.scipy_loading import Matrix, is_sparse, load_scipy


def listed(terminal: object, name: str = "terminal") -> list[Hashable]:
    """One state may stand for a list of it."""
    if hasattr(terminal, "__iter__") and not isinstance(terminal, str | bytes):
        states = list(terminal)
    else:
        states = [] if terminal is None else [terminal]
    if not all(isinstance(state, Hashable) for state in states):
        raise TypeError(f"{name} must be a sequence of states, not {show(terminal)}")
    return [state.item() if isinstance(state, np.generic) else state for state in states]


def terminal_mask(
    states: list[Hashable], labels: Sequence[Hashable] | None, P: Any
) -> NDArray[np.bool_] | None:
    """Which rows those states have; None if there are none."""
    if not states:
        return None
    if labels is None:
        labels = range(P.shape[0] if is_sparse(P) else len(P) if hasattr(P, "__len__") else 0)
    known = Labels(labels)
    mask = np.zeros(len(labels), dtype=bool)
    for state in states:
        row = known.find_one(state)
        if row is None or isinstance(state, bool) != isinstance(labels[row], bool):
            raise ValueError(
                f"terminal has {show(state)}, which is not among the states {show(list(labels[:7]))}"
            )
        mask[row] = True
    return mask


def blanked(values: Any, mask: NDArray[np.bool_] | None) -> Any:
    """P or R with zeros for the terminal states, where it may hold anything. Bad shapes pass unchanged."""
    if mask is None or is_sparse(values):
        return values
    plain = isinstance(values, np.ndarray) and values.dtype.kind not in "US"
    array = values.copy() if plain else np.array(values, dtype=object)
    if array.shape == (1, len(mask)):
        array[:, mask] = 0
    elif array.shape[:1] == mask.shape:
        array[mask] = 0
    return array if plain else array.tolist()


def absorb(matrix: Matrix, mask: NDArray[np.bool_]) -> Matrix:
    """A `square_matrix` in which the terminal states lead to themselves."""
    rows = np.flatnonzero(mask)
    if isinstance(matrix, np.ndarray):
        matrix[rows, rows] = 1
        return matrix
    matrix.data[np.repeat(mask, np.diff(matrix.indptr))] = 0
    return matrix + load_scipy().csr_array((np.ones(len(rows)), (rows, rows)), shape=matrix.shape)
