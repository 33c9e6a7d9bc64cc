"""An arm that succeeds at an unknown rate."""

import numpy as np
from numpy.typing import ArrayLike

from fhindex._arms.counting.bernoulli.direct import DirectBernoulli
from fhindex._arms.counting.bernoulli.kernels import lattice_bonuses
from fhindex._arms.counting.bernoulli.layout import NAMES, BernoulliLayout
from fhindex._arms.counting.bernoulli.table import lattice_table
from fhindex._arms.counting.boundaries.indices import cheapest_indices
from fhindex._arms.counting.dirichlet import CountingArm, checked_prior
from fhindex._arms.direct import IndexTerms
from fhindex._arms.index_request import IndexRequest, broadcast, rising
from fhindex._arms.table_request import TableRequest
from fhindex._checks import Floats, Ints
from fhindex._messages import show
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.scale import Scale
from fhindex._table.contents import Contents

_SCALE = Scale(0, 1, 1)


def _bonuses(shared: tuple[float, float], monitor: Monitor, a: Floats, b: Floats, remaining: Ints) -> Floats:
    return lattice_bonuses(a, b, remaining, *shared, monitor)


class BernoulliArm(CountingArm):
    """An arm that pays 1 or 0 at an unknown rate. A state is (successes, failures) seen.

    Parameters
    ----------
    prior : pair of positive numbers
        The Beta prior, which the states do not include. The default is uniform.

    Examples
    --------
    >>> fh.BernoulliArm().transitions((2, 1))
    [((3, 1), 0.6), ((2, 2), 0.4)]
    """

    _layout_class = BernoulliLayout
    _names = NAMES
    _rate_form = "a probability"

    def __init__(self, prior: ArrayLike = (1, 1)) -> None:
        checked = checked_prior(prior)
        if len(checked) != 2:
            raise ValueError(f"prior must be a pair (a, b), not {show(prior)}")
        self._set(prior=checked, payoffs=(1.0, 0.0))

    def __repr__(self) -> str:
        return f"BernoulliArm(prior={self.prior})"

    def _layout(self, start: object) -> BernoulliLayout:
        return BernoulliLayout(self.prior, self._state(start))

    def _chances(self, rate: Floats) -> Floats:
        return rate if rate.ndim else np.array([rate, 1 - rate])

    def _direct_indices(self, terms: IndexTerms) -> DirectBernoulli:
        return DirectBernoulli(self.prior, terms)

    def _table(self, start: object, request: TableRequest) -> Contents:
        return lattice_table(self._layout(start), request)

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        remaining, *seen = broadcast(remaining, *self._counts(state))
        return rising(self._search(request.capped(remaining), seen, request, request.tol), remaining, *seen)

    def _gittins_index(self, state: object, tol: float | None, request: IndexRequest) -> Floats:
        seen = list(np.broadcast_arrays(*self._counts(state)))
        depth, request = request.for_limit(_SCALE, tol)
        return self._search(np.full(seen[0].shape, depth, np.int64), seen, request, (tol or 0) / 2)

    def _search(self, remaining: Ints, seen: list[Ints], request: IndexRequest, tol: float) -> Floats:
        direct = DirectBernoulli(self.prior, IndexTerms(request.discount, tol, False))
        seconds = np.asarray(2e-9 * remaining**1.5 + 1e-7 * remaining)
        return cheapest_indices(direct, seen, remaining, seconds, self._by_every_play, request)

    def _by_every_play(
        self, seen: list[Ints], remaining: Ints, seconds: Floats, request: IndexRequest
    ) -> Floats:
        a = self.prior[0] + seen[0]
        b = self.prior[1] + seen[1]
        shared = request.discount, request.slack_for(_SCALE)
        bonuses = request.spread(_bonuses, shared, seconds, a, b, remaining)
        return np.asarray(np.minimum(self._means(np.array([a, b])) + bonuses, 1))
