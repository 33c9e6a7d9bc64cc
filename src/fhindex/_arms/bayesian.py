"""The base of arms that learn their true mean. A state is a tuple of numbers, and a track moves it."""

from __future__ import annotations  # naming numpy.random would load it

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._arms.base import BaseArm, States
from fhindex._arms.track import Track
from fhindex._checks import Floats, counts, parts, real
from fhindex._frames import has_names
from fhindex._messages import option, show, warn
from fhindex._runtime.forks import cached_property


class BayesianArm(BaseArm):
    """A family names its `_components`. A start at which nothing has been seen has 0 for each of them."""

    def reward(self, state: object) -> float:
        """Give the expected reward of one play, which is the posterior mean.

        Parameters
        ----------
        state : state
            What has been seen of the arm.

        Returns
        -------
        float
            The expected reward.
        """
        return float(self._means(self._state(state)))

    @abstractmethod
    def _means(self, state: Sequence[Any]) -> Floats:
        """The posterior means, for checked components that are numbers or arrays."""

    @abstractmethod
    def _checked_rate(self, name: str, rate: object) -> Any: ...

    @abstractmethod
    def _track(self, start: Any, rate: Any, random: np.random.Generator, runs: int) -> Track:
        """Agents and blocks need it too, with no runs."""

    def _checked_components(self, given: list[Any]) -> list[NDArray[Any]]:
        """An array for each component. These are for a state whose components are all counts."""
        return [counts(name, part) for name, part in zip(self._components, given, strict=True)]

    def _checked_outcome(self, state: Any, outcome: object) -> float:
        """What the arm paid in a checked state; ValueError or TypeError if it cannot pay that."""
        return real("the outcome", outcome)

    def _arrays(self, state: object) -> list[NDArray[Any]]:
        """The checked components of one state or an array of them."""
        given = [0] * len(self._components) if state is None else parts(state, self._components)
        return self._checked_components(given)

    @cached_property
    def _untried(self) -> tuple[Any, ...]:
        return tuple(part.item() for part in self._arrays(None))

    def _state(self, state: object) -> tuple[Any, ...]:
        if state is None:
            return self._untried
        arrays = self._arrays(state)
        if any(part.ndim for part in arrays):
            raise TypeError(f"expected one state, not an array of them: {show(state)}")
        return tuple(part.item() for part in arrays)

    def _is_one(self, item: Any) -> bool:
        if has_names(item) or not hasattr(item, "__len__") or not len(item):
            return True
        return not hasattr(item[0], "__len__")

    def _belief(self, start: object = None) -> Track:
        return self._track(self._state(start), None, np.random.default_rng(0), 0)

    @cached_property
    def _shared_track(self) -> Track:
        """One that all threads share, for what it works out in a single call."""
        return self._belief()

    def _after(self, state: Any, outcome: object) -> tuple[Any, ...]:
        return self._shared_track.after(state, self._checked_outcome(state, outcome))


def warn_of_prior(finding: str, arm: States) -> None:
    """Say that a prior does not fit the rewards. `finding` names the arm and its mean."""
    arguments = " and ".join(map(option, arm._prior_arguments))
    warn(
        f"{finding}, far outside its prior, so the policy may play no better than chance; "
        f"set the arms' {arguments} to cover the means that you expect"
    )
