"""The base of Bayesian arms whose state is a tuple of counts."""

import math
from abc import abstractmethod
from collections.abc import Hashable

import numpy as np

from fhindex._arms.base import BaseArm
from fhindex._arms.counting.layout import CountedLayout
from fhindex._arms.counting.simulation import SimulatedCounts
from fhindex._arms.counting.truth import dirichlet_mean
from fhindex._arms.simulation import RunSetting
from fhindex._arms.truth import Truth
from fhindex._arms.unfolded import Chain
from fhindex._checks import SUM_TOLERANCE, Floats, Ints, counts, element, first, parts, reals
from fhindex._messages import show
from fhindex._runtime.forks import cached_property
from fhindex._runtime.machine import require_memory
from fhindex._runtime.scipy_loading import load_scipy

# So that sums and their reciprocals are finite.
_LEAST_PRIOR = 1e-300
_MOST_PRIOR = 1e300


def checked_prior(value: object) -> tuple[float, ...]:
    """The argument `prior`."""
    prior = reals("prior", value)
    if prior.ndim != 1 or not prior.size:
        raise ValueError(f"prior must hold one positive number for each outcome, not {show(value)}")
    if prior.min() <= 0:
        raise ValueError(
            f"{element('prior', first(prior <= 0))} must be positive, not {prior[prior <= 0][0]}"
        )
    if not _LEAST_PRIOR <= prior.max() <= _MOST_PRIOR:
        raise ValueError(f"prior must reach {_LEAST_PRIOR} and not pass {_MOST_PRIOR}, but is {show(value)}")
    return tuple(prior.tolist())


class CountingArm(BaseArm):
    """A Dirichlet posterior over outcomes that each have a payoff."""

    prior: tuple[float, ...]
    payoffs: tuple[float, ...]
    _rate_form: str
    """What the arm's item in `rates` must be, for a message."""

    @abstractmethod
    def _layout(self, start: object) -> CountedLayout:
        """The layout of a table from `start`."""

    def _chances(self, rate: Floats) -> Floats:
        """The probability of each outcome, from the arm's item in `rates`."""
        return rate

    def reward(self, state: object) -> float:
        """The posterior mean payoff in `state`."""
        return float(self._means(self._posterior(state)[:, None])[0])

    def transitions(self, state: object) -> list[tuple[tuple[int, ...], float]]:
        """The pairs (next state, probability) for one play in `state`, one for each outcome."""
        seen = self._state(state)
        posterior = self._posterior(state)
        chances = (posterior / posterior.sum()).tolist()
        return [((*seen[:k], seen[k] + 1, *seen[k + 1 :]), chance) for k, chance in enumerate(chances)]

    @property
    def reward_bounds(self) -> tuple[float, float]:
        """The least and the greatest payoff."""
        return min(self.payoffs), max(self.payoffs)

    def _counts(self, state: object) -> list[Ints]:
        """The components of one state or of an array of them; None means nothing seen."""
        names = self._names
        given = [0] * len(names) if state is None else parts(state, names)
        return [counts(name, part) for name, part in zip(names, given, strict=True)]

    def _state(self, state: object) -> tuple[int, ...]:
        return (0,) * len(self.prior) if state is None else self._own_layout.one(state)

    def _identity(self) -> Hashable:
        return self._names, self.prior, self.payoffs

    def _truth(self, start: object) -> Truth:
        return dirichlet_mean(self._posterior(start), self.payoffs)

    @cached_property
    def _own_layout(self) -> CountedLayout:
        return self._layout(None)

    def _posterior(self, state: object) -> Floats:
        return np.add(self.prior, self._state(state))

    def _means(self, posterior: Floats) -> Floats:
        """The mean payoff for each column of posteriors, with the same bits however many there are."""
        with np.errstate(under="ignore"):
            total = sum(posterior)
            mean = sum(row / total * payoff for row, payoff in zip(posterior, self.payoffs, strict=True))
        return np.asarray(np.clip(mean, *self.reward_bounds))

    def _require_room_for_states(self, horizon: int) -> int:
        """The number of states within `horizon - 1` plays, if they can be listed."""
        outcomes = len(self.prior)
        count = math.comb(horizon + outcomes - 1, outcomes)
        require_memory(
            64 * count * (outcomes + 1),
            f"listing the states within {horizon - 1:,} plays",
            instead="use fewer plays or outcomes, or with a discount a way that needs no table: fh.index",
        )
        return count

    def _unfold(self, start: object, horizon: int) -> tuple[CountedLayout, Chain]:
        layout = self._layout(start)
        outcomes = len(self.prior)
        n = self._require_room_for_states(horizon)
        reach = layout.widths(horizon)
        seen = layout.beyond(np.arange(n, dtype=np.int64)) + np.array(layout.start)[:, None]
        posterior = seen + np.array(self.prior)[:, None]
        inner = int(reach[-2]) if horizon > 1 else 0
        targets = np.empty((inner, outcomes), dtype=np.int64)
        for k in range(outcomes):
            after = [part + (j == k) for j, part in enumerate(seen[:, :inner])]
            targets[:, k] = layout.locate(after, horizon)[0]
        with np.errstate(under="ignore"):
            chances = (posterior / posterior.sum(axis=0))[:, :inner].T
        indptr = np.minimum(np.arange(n + 1), inner) * outcomes
        P = load_scipy().csr_array((chances.ravel(), targets.ravel(), indptr), shape=(n, n))
        return layout, Chain(P, self._means(posterior), reach)

    def _level_widths(self, horizon: int) -> Floats:
        return np.cumprod([1.0, *(1 + (len(self.prior) - 1) / np.arange(1, horizon))])

    def _true_chances(self, name: str, rate: object) -> Floats:
        chances = self._chances(reals(f"rates[{name}]", rate))
        if chances.shape != (len(self.prior),) or chances.min() < 0 or abs(chances.sum() - 1) > SUM_TOLERANCE:
            raise ValueError(f"rates[{name}] must be {self._rate_form}, not {show(rate)}")
        return np.asarray(chances / chances.sum())

    def _at_rate(self, chain: Chain, name: str, rate: object) -> Chain:
        chances = self._true_chances(name, rate)
        P = chain.P.copy()
        P.data = np.resize(chances, P.nnz)
        return Chain(P, np.full(len(chain.R), chances @ self.payoffs), chain.reach)

    def _simulated(self, setting: RunSetting) -> SimulatedCounts:
        chances = None if setting.rate is None else self._true_chances(setting.name, setting.rate)
        return SimulatedCounts(self.prior, self.payoffs, self._state(setting.start), chances)
