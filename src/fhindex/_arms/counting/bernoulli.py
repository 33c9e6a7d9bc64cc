"""An arm that succeeds at an unknown rate."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from fhindex._arms.counting.bernoulli_table import lattice_table
from fhindex._arms.counting.bisection import cheapest_indices, shared_cache
from fhindex._arms.counting.dirichlet import DirichletArm, checked_prior, listing, saved_counts
from fhindex._arms.counting.kernels import BisectionIndexer, lattice_bonuses
from fhindex._arms.counting.layout import CountedLayout
from fhindex._arms.index_request import IndexRequest, IndexTerms, broadcast, rising
from fhindex._arms.table_request import TableRequest
from fhindex._checks import Floats, Ints
from fhindex._messages import show
from fhindex._runtime.monitor import Monitor
from fhindex._sweep.budget import Budget
from fhindex._sweep.scale import Scale
from fhindex._table.contents import Contents
from fhindex._table.layout import Description

_MOST_ERROR = 1 / 128  # of an indexer's shortcuts, in successes a play
_SCALE = Scale(0, 1, 1)


def _bonuses(shared: tuple[float, float], monitor: Monitor, a: Floats, b: Floats, remaining: Ints) -> Floats:
    return lattice_bonuses(a, b, remaining, *shared, monitor)


class BernoulliArm(DirichletArm):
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

    _components = ("successes", "failures")
    _rate_form = "a probability"

    def __init__(self, prior: ArrayLike = (1, 1)) -> None:
        checked = checked_prior(prior)
        if len(checked) != 2:
            raise ValueError(f"prior must be a pair (a, b), not {show(prior)}")
        self._set(prior=checked, payoffs=(1.0, 0.0))

    def __repr__(self) -> str:
        return f"BernoulliArm(prior={self.prior})"

    def _layout(self, start: object) -> CountedLayout:
        title = f"Bernoulli arm, Beta({listing(self.prior)}) prior"
        return CountedLayout(self, start, title, {"prior": self.prior, "payoffs": None})

    def _chances(self, rate: Floats) -> Floats:
        return rate if rate.ndim else np.array([rate, 1 - rate])

    @property
    def _has_indexer(self) -> bool:
        return True

    def _indexer(self, terms: IndexTerms) -> BisectionIndexer:
        return scaled_indexer(self, terms)

    def _table(self, start: object, request: TableRequest) -> Contents:
        return lattice_table(self._layout(start), self.prior, request)

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        remaining, *seen = broadcast(remaining, *self._arrays(state))
        return rising(self._search(request.capped(remaining), seen, request, request.tol), remaining, *seen)

    def _gittins_index(self, state: object, tol: float | None, request: IndexRequest) -> Floats:
        seen = list(np.broadcast_arrays(*self._arrays(state)))
        depth, request = request.for_limit(_SCALE, tol)
        return self._search(np.full(seen[0].shape, depth, np.int64), seen, request, (tol or 0) / 2)

    def _search(self, remaining: Ints, seen: list[Ints], request: IndexRequest, tol: float) -> Floats:
        terms = IndexTerms(request.discount, tol, False)
        seconds = np.asarray(2e-9 * remaining**1.5 + 1e-7 * remaining)
        return cheapest_indices(self._indexer, terms, seen, remaining, seconds, self._by_every_play, request)

    def _by_every_play(
        self, seen: list[Ints], remaining: Ints, seconds: Floats, request: IndexRequest
    ) -> Floats:
        a = self.prior[0] + seen[0]
        b = self.prior[1] + seen[1]
        shared = request.discount, request.slack_for(_SCALE)
        bonuses = request.spread(_bonuses, shared, seconds, a, b, remaining)
        return np.asarray(np.minimum(self._means(seen) + bonuses, 1))


def _exact_index(
    arm: BernoulliArm, discount: float, successes: float, failures: float, remaining: int
) -> float:
    a = np.array([arm.prior[0] + successes])
    b = np.array([arm.prior[1] + failures])
    bonus = lattice_bonuses(a, b, np.array([remaining], np.int64), discount, Budget().shared, Monitor())
    return min(arm._shared_track.mean_of((successes, failures)) + bonus.item(), 1.0)


def scaled_indexer(
    arm: BernoulliArm, terms: IndexTerms, shift: float = 0.0, scale: float = 1.0, counted: int = 0
) -> BisectionIndexer:
    """For plays that pay `shift`, and a success `scale` more. A state has its successes at `counted`."""
    # Each of two shortcuts may cost this: dropping rows, and stopping short of a far deadline.
    error = max(min(terms.tolerance.indexer_error / scale, _MOST_ERROR), Budget().shared)
    return BisectionIndexer(
        shared_cache(),
        {"a": arm.prior[0], "b": arm.prior[1], "discount": terms.discount, "binary": True},
        Budget(converged=error).stages(2**60, terms.discount),
        terms.is_gittins,
        functools.partial(_exact_index, arm, terms.discount),
        dropped=error,
        shift=shift,
        scale=scale,
        counted=counted,
    )


def restore_bernoulli(description: Description) -> CountedLayout:
    prior, start = saved_counts(description, 2)
    return BernoulliArm(prior)._layout(start)
