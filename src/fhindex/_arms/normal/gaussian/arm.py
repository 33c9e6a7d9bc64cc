"""An arm with normal rewards of known spread and unknown mean."""

import functools
from collections.abc import Hashable

import numpy as np

from fhindex._arms.base import BaseArm
from fhindex._arms.direct import IndexTerms
from fhindex._arms.index_request import IndexRequest, broadcast
from fhindex._arms.normal.gaussian.kernels import GaussianIndexer
from fhindex._arms.normal.gaussian.layout import NAMES, PullsLayout
from fhindex._arms.normal.gaussian.prior import Prior
from fhindex._arms.normal.gaussian.recursion import GaussianRecursion, error_aimed_at
from fhindex._arms.normal.gaussian.simulation import SimulatedGaussian
from fhindex._arms.normal.index import single_bonuses
from fhindex._arms.normal.table import bonus_table
from fhindex._arms.normal.tiles import DirectBonus
from fhindex._arms.simulation import RunSetting
from fhindex._arms.table_request import TableRequest
from fhindex._checks import Floats, Ints, counts, parts, positive, real
from fhindex._runtime.forks import cached_property
from fhindex._table.contents import Contents

_MOST_RATIO = 1e8  # of prior_sd to noise_sd: beyond it, rounding alone passes 1e-6 * noise_sd


class GaussianArm(BaseArm):
    """An arm that pays N(mu, noise_sd^2), with a normal prior on mu. A state is (sample_mean, pulls).

    Its index is the posterior mean plus a bonus that depends only on the pulls and the plays left. The
    bonus cannot be exact: its error, 1e-6 times `noise_sd` by default, is estimated and not proven.

    Examples
    --------
    >>> round(fh.index(fh.GaussianArm(), 2, (0.0, 0)), 6)
    0.195183
    """

    prior_mean: float
    prior_sd: float
    noise_sd: float
    _layout_class = PullsLayout
    _names = NAMES

    def __init__(self, prior_mean: float = 0, prior_sd: float = 1, noise_sd: float = 1) -> None:
        self._set(
            prior_mean=real("prior_mean", prior_mean),
            prior_sd=positive("prior_sd", prior_sd),
            noise_sd=positive("noise_sd", noise_sd),
        )
        if not 1e-50 <= self.prior_sd / self.noise_sd <= _MOST_RATIO:
            raise ValueError(
                f"prior_sd must be from 1e-50 to 1e8 times noise_sd ({noise_sd}), not {prior_sd}"
            )

    def reward(self, state: object) -> float:
        """The posterior mean in `state`."""
        return float(self._posterior(self._state(state))[0])

    def __repr__(self) -> str:
        return (
            f"GaussianArm(prior_mean={self.prior_mean}, prior_sd={self.prior_sd}, noise_sd={self.noise_sd})"
        )

    @property
    def _prior(self) -> Prior:
        return Prior.of(self.prior_mean, self.prior_sd, self.noise_sd)

    def _posterior(self, state: object) -> tuple[Floats, Ints]:
        """The posterior means and the pulls of one state or an array of them; None means nothing seen."""
        sample_mean, pulls = (0.0, 0) if state is None else parts(state, NAMES)
        pulls = counts("pulls", pulls)
        return self._prior.posterior_mean(sample_mean, pulls), pulls

    def _state(self, state: object) -> tuple[float, int]:
        return (0.0, 0) if state is None else self._own_layout.one(state)

    def _identity(self) -> Hashable:
        return self._prior

    def _direct_indices(self, terms: IndexTerms) -> DirectBonus:
        recursion = GaussianRecursion.for_tiles(terms.discount)
        return DirectBonus(functools.partial(GaussianIndexer, self._prior), recursion, terms.endless)

    @cached_property
    def _own_layout(self) -> PullsLayout:
        return self._layout(None)

    def _layout(self, start: object) -> PullsLayout:
        return PullsLayout((self.prior_mean, self.prior_sd), self.noise_sd, self._state(start))

    def _recursion(self, tol: float, discount: float) -> GaussianRecursion:
        return GaussianRecursion.within(error_aimed_at(tol, self.noise_sd) / self.noise_sd, discount)

    def _table(self, start: object, request: TableRequest) -> Contents:
        recursion = self._recursion(request.tol, request.discount)
        return bonus_table(
            self._layout(start), recursion, request, error_aimed_at(request.tol, self.noise_sd)
        )

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        remaining, means, pulls = broadcast(remaining, *self._posterior(state))
        recursion = self._recursion(request.tol, request.discount)
        bonuses = single_bonuses(recursion, self._prior.samples, remaining, pulls, request)
        return np.asarray(means + self.noise_sd * bonuses)

    def _simulated(self, setting: RunSetting) -> SimulatedGaussian:
        return SimulatedGaussian(self._prior, self._state(setting.start), setting)
