"""An arm that pays a count of events, at an unknown rate."""

import math
from collections.abc import Hashable
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fhindex._arms.base import BaseArm
from fhindex._arms.counting.boundaries.indices import cheapest_indices
from fhindex._arms.counting.boundaries.kernels import pass_seconds
from fhindex._arms.counting.poisson.kernels import poisson_index
from fhindex._arms.counting.poisson.simulation import MOST_MEAN, DirectPoisson, SimulatedPoisson
from fhindex._arms.direct import IndexTerms
from fhindex._arms.index_request import DEFAULT_ERROR, IndexRequest, broadcast, rising
from fhindex._arms.simulation import RunSetting
from fhindex._arms.table_request import TableRequest
from fhindex._checks import LARGEST_COUNT, Floats, Ints, counts, parts, real, reals
from fhindex._messages import show
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import EXACT
from fhindex._table.layout import Layout

NAMES = ("events", "pulls")

_PRIOR_RANGE = 1e-6, 1e12
_PASSES = 18


class _NoTable(Layout):
    """Stands for the arm's kind of states. It is never built."""

    discrete = False


def _indices(
    discount: float, monitor: Monitor, shapes: Floats, rates: Floats, errors: Floats, remaining: Ints
) -> Floats:
    indices = np.empty(len(shapes))
    for k, plays in enumerate(remaining.tolist()):
        indices[k] = poisson_index(
            shapes[k], rates[k], plays, discount, errors[k], monitor.step(k, len(shapes))
        )
        if monitor.stopped:
            break
    return indices


def _errors(means: Floats, request: IndexRequest) -> Floats:
    return np.asarray(np.clip(request.tol or DEFAULT_ERROR * means, EXACT * means, 1e-3 * means))


class PoissonArm(BaseArm):
    """An arm that pays a Poisson count, such as clicks or faults. A state is (events, pulls) seen.

    Its states are endless, so it has no table. Its indices are within 1e-10 of the posterior mean by default.

    Parameters
    ----------
    prior : pair of positive numbers
        The Gamma prior's shape and rate, which the states do not include. Its mean is their ratio.

    Examples
    --------
    >>> round(fh.index(fh.PoissonArm((2, 1)), 10), 8)
    3.20282046
    """

    prior: tuple[float, float]
    _layout_class = _NoTable
    _names = NAMES

    def __init__(self, prior: ArrayLike = (1, 1)) -> None:
        pair = reals("prior", prior)
        least, most = _PRIOR_RANGE
        if pair.shape != (2,) or pair.min() < least or pair.max() > most or pair[0] > MOST_MEAN * pair[1]:
            raise ValueError(
                f"prior must be a pair (shape, rate) of numbers from {least:g} to {most:g}, with a mean of "
                f"at most {MOST_MEAN:g}, not {show(prior)}"
            )
        self._set(prior=tuple(pair.tolist()))

    def reward(self, state: object) -> float:
        """The posterior mean in `state`."""
        events, pulls = self._state(state)
        return (self.prior[0] + events) / (self.prior[1] + pulls)

    def __repr__(self) -> str:
        return f"PoissonArm(prior={self.prior})"

    def _counts(self, state: object) -> list[Ints]:
        """The components of one state or of an array of them; None means nothing seen."""
        given = (0, 0) if state is None else parts(state, NAMES)
        return [counts(name, part) for name, part in zip(NAMES, given, strict=True)]

    def _state(self, state: object) -> tuple[int, int]:
        events, pulls = self._counts(state)
        if events.ndim or pulls.ndim:
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return int(events), int(pulls)

    def _after(self, state: tuple[int, int], outcome: object) -> tuple[int, int]:
        events = real("the outcome", outcome)
        if not (events.is_integer() and 0 <= events < LARGEST_COUNT - state[0]):
            raise ValueError(f"the outcome must be a count of events, not {show(outcome)}")
        return state[0] + int(events), state[1] + 1

    def _identity(self) -> Hashable:
        return NAMES, self.prior

    def _direct_indices(self, terms: IndexTerms) -> DirectPoisson:
        return DirectPoisson(self.prior, terms)

    def _table(self, start: object, request: TableRequest) -> NoReturn:
        raise TypeError(
            "a PoissonArm has endless states, and so no table; fh.index and fh.gittins_index find the "
            "indices that you ask for, and fh.IndexPolicy takes the arm itself"
        )

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        remaining, *seen = broadcast(remaining, *self._counts(state))
        means = (self.prior[0] + seen[0]) / (self.prior[1] + seen[1])
        plays = remaining
        if request.discount < 1:  # play d + 1 adds at most discount**d times the mean
            enough = np.ceil(np.log(_errors(means, request) / means / 4) / math.log(request.discount))
            plays = np.minimum(remaining, enough).astype(np.int64)
        seconds = _PASSES * np.vectorize(pass_seconds, [float])(False, means, plays)
        direct = DirectPoisson(self.prior, IndexTerms(request.discount, request.tol * 3 / 4, False))
        found = cheapest_indices(direct, seen, np.asarray(plays), np.asarray(seconds), self._search, request)
        return rising(found, remaining, *seen)

    def _search(self, seen: list[Ints], plays: Ints, seconds: Floats, request: IndexRequest) -> Floats:
        shapes = np.asarray(self.prior[0] + seen[0])
        rates = np.asarray(self.prior[1] + seen[1])
        errors = _errors(shapes / rates, request)
        return request.spread(_indices, request.discount, seconds, shapes, rates, errors, plays)

    def _simulated(self, setting: RunSetting) -> SimulatedPoisson:
        return SimulatedPoisson(self.prior, self._state(setting.start), setting)
