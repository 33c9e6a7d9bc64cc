"""Bayesian arms whose state is a tuple of counts: categorical, and Bernoulli as its two-outcome case."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from fhindex._arm.base import BaseArm
from fhindex._arm.chain import Chain, Lattice
from fhindex._chain.alignment import in_order_of
from fhindex._checks import Floats, Ints, counts, element, first, parts, reals
from fhindex._counts.layout import CountedLayout, state_names
from fhindex._messages import show
from fhindex._runtime.machine import require_memory

_LEAST_PRIOR, _MOST_PRIOR = 1e-300, 1e300  # so that sums and their reciprocals are finite


def _prior(value: Any) -> tuple[float, ...]:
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
    _bernoulli = False

    def reward(self, state: Any) -> float:
        """The posterior mean payoff in `state`."""
        return float(self._means(self._posterior(state)[:, None])[0])

    def transitions(self, state: Any) -> list[tuple[tuple[int, ...], float]]:
        """The pairs (next state, probability) for one play in `state`, one for each outcome."""
        seen, posterior = self._state(state), self._posterior(state)
        chances = (posterior / posterior.sum()).tolist()
        return [((*seen[:k], seen[k] + 1, *seen[k + 1 :]), chance) for k, chance in enumerate(chances)]

    @property
    def reward_bounds(self) -> tuple[float, float]:
        """The least and the greatest payoff."""
        return min(self.payoffs), max(self.payoffs)

    def _counts(self, state: Any) -> list[Ints]:
        """The components of one state or of an array of them; None means nothing seen."""
        names = state_names(len(self.prior), self._bernoulli)
        given = [0] * len(names) if state is None else parts(state, names)
        return [counts(name, part) for name, part in zip(names, given, strict=True)]

    def _state(self, state: Any) -> tuple[int, ...]:
        seen = self._counts(state)
        if any(part.ndim for part in seen):
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return tuple(map(int, seen))

    def _posterior(self, state: Any) -> Floats:
        return np.add(self.prior, self._state(state))

    def _means(self, posterior: Floats) -> Floats:
        """The mean payoff for each column of posteriors, with the same bits however many there are."""
        with np.errstate(under="ignore"):
            total = sum(posterior)
            mean = sum(row / total * payoff for row, payoff in zip(posterior, self.payoffs, strict=True))
        return np.asarray(np.clip(mean, *self.reward_bounds))

    def _layout(self, start: Any) -> CountedLayout:
        return CountedLayout(self.prior, None if self._bernoulli else self.payoffs, self._state(start))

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

    def _chain(self, layout: CountedLayout, horizon: int) -> Chain:
        """The states within `horizon - 1` plays, as a sparse chain."""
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
        P = scipy.sparse.csr_array((chances.ravel(), targets.ravel(), indptr), shape=(n, n))
        return Chain(P, self._means(posterior), reach)


class CategoricalArm(CountingArm):
    """An arm with several outcomes of unknown probability. A state is the tuple of counts seen.

    Parameters
    ----------
    prior : sequence of positive numbers
        The Dirichlet prior, which the states do not include.
    payoffs : sequence of numbers
        The reward of each outcome.

    Examples
    --------
    >>> arm = fh.CategoricalArm(prior=(1, 1, 1), payoffs=(0, 1, 4))
    >>> arm.reward((0, 0, 1))
    2.25
    """

    def __init__(self, prior: Any, payoffs: Any) -> None:
        rewards = reals("payoffs", in_order_of("payoffs", payoffs, prior))
        prior = _prior(in_order_of("prior", prior, None))
        if rewards.shape != (len(prior),):
            raise ValueError(
                f"payoffs must hold one number for each of the {len(prior)} outcomes, not {show(payoffs)}"
            )
        self._set(prior=prior, payoffs=tuple(rewards.tolist()))

    def __repr__(self) -> str:
        return f"CategoricalArm(prior={self.prior}, payoffs={self.payoffs})"

    def _unfold(self, start: Any, horizon: int) -> tuple[CountedLayout, Chain]:
        layout = self._layout(start)
        return layout, self._chain(layout, horizon)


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

    _bernoulli = True

    def __init__(self, prior: Any = (1, 1)) -> None:
        checked = _prior(prior)
        if len(checked) != 2:
            raise ValueError(f"prior must be a pair (a, b), not {show(prior)}")
        self._set(prior=checked, payoffs=(1.0, 0.0))

    def __repr__(self) -> str:
        return f"BernoulliArm(prior={self.prior})"

    def _unfold(self, start: Any, horizon: int) -> tuple[CountedLayout, Lattice]:
        return self._layout(start), Lattice(*self._posterior(start).tolist())
