"""An arm with normal rewards of unknown mean and unknown spread."""

import functools
from collections.abc import Hashable

import numpy as np

from fhindex._arms.base import BaseArm
from fhindex._arms.direct import IndexTerms
from fhindex._arms.index_request import IndexRequest, broadcast
from fhindex._arms.normal.index import single_bonuses
from fhindex._arms.normal.student.kernels import StudentIndexer
from fhindex._arms.normal.student.layout import StudentLayout
from fhindex._arms.normal.student.prior import NAMES, Prior, State
from fhindex._arms.normal.student.recursion import StudentRecursion
from fhindex._arms.normal.student.simulation import SimulatedStudent
from fhindex._arms.normal.table import bonus_table
from fhindex._arms.normal.tiles import DirectBonus
from fhindex._arms.simulation import RunSetting
from fhindex._arms.table_request import TableRequest
from fhindex._checks import Floats, Ints
from fhindex._runtime.forks import cached_property
from fhindex._table.contents import Contents


class StudentArm(BaseArm):
    """An arm with normal rewards whose noise is unknown too. A state is (sample_mean, sample_sd, pulls).

    With m and s the mean and the standard deviation of all observations, the prior's included, the index is
    m + s G, where G depends only on their number and the plays left. Its error, 1e-4 times s by default, is
    estimated and not proven. Standard deviations have the divisor n - 1.

    Parameters
    ----------
    prior_mean, noise_sd, prior_pulls : float
        The prior is worth `prior_pulls` observations, more than 2, with that mean and standard deviation.

    Examples
    --------
    >>> round(fh.gittins_index(fh.StudentArm(prior_pulls=5), discount=0.95), 3)
    0.448
    """

    prior_mean: float
    noise_sd: float
    prior_pulls: float
    _layout_class = StudentLayout
    _names = NAMES

    def __init__(self, prior_mean: float = 0, noise_sd: float = 1, prior_pulls: float = 3) -> None:
        prior = Prior.checked(prior_mean, noise_sd, prior_pulls)
        self._set(prior_mean=prior.mean, noise_sd=prior.sd, prior_pulls=prior.pulls)

    def reward(self, state: object) -> float:
        """The posterior mean in `state`."""
        return float(self._prior.posterior(self._state(state))[0])

    def __repr__(self) -> str:
        prior = self._prior
        return f"StudentArm(prior_mean={prior.mean}, noise_sd={prior.sd}, prior_pulls={prior.pulls})"

    @cached_property
    def _prior(self) -> Prior:
        return Prior(self.prior_mean, self.noise_sd, self.prior_pulls)

    @cached_property
    def _own_layout(self) -> StudentLayout:
        return StudentLayout(self._prior, None)

    def _state(self, state: object) -> State:
        return self._own_layout.one(state)

    def _identity(self) -> Hashable:
        return self._prior

    def _direct_indices(self, terms: IndexTerms) -> DirectBonus:
        recursion = StudentRecursion.within(0, 1, terms.discount)
        return DirectBonus(functools.partial(StudentIndexer, self._prior), recursion, terms.endless)

    def _table(self, start: object, request: TableRequest) -> Contents:
        layout = StudentLayout(self._prior, start)
        sd = float(self._prior.posterior(layout.start)[1])
        recursion = StudentRecursion.within(request.tol, sd, request.discount)
        return bonus_table(layout, recursion, request, min(recursion.error * sd, request.tol or np.inf))

    def _index(self, remaining: Ints, state: object, request: IndexRequest) -> Floats:
        remaining, means, sds, pulls = broadcast(remaining, *self._prior.posterior(state))
        recursion = StudentRecursion.within(request.tol, sds.max() if sds.size else 1, request.discount)
        return np.asarray(
            means + sds * single_bonuses(recursion, self.prior_pulls - 2, remaining, pulls, request)
        )

    def _simulated(self, setting: RunSetting) -> SimulatedStudent:
        return SimulatedStudent(self._prior, self._state(setting.start), setting)
