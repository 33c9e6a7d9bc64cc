"""The protocol for users' arms, and what the built-in arms offer beyond it."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, Protocol, runtime_checkable

from fhindex._arm.chain import Dynamics
from fhindex._table.layout import Layout


@runtime_checkable
class Arm(Protocol):
    """Anything with these two methods is an arm. Its states may be any hashable values.

    Two attributes are optional: ``start``, the state to begin from when none is given, and
    ``reward_bounds``, a pair that encloses every reward, for `gittins_index`.
    """

    def reward(self, state: Any) -> float:
        """The expected reward of one play in `state`."""

    def transitions(self, state: Any) -> Iterable[tuple[Hashable, float]]:
        """The pairs (next state, probability) for one play in `state`."""


class BaseArm(ABC):
    """An immutable arm that can lay out its own states."""

    @abstractmethod
    def _unfold(self, start: Any, horizon: int) -> tuple[Layout, Dynamics]:
        """The states within `horizon - 1` plays of `start` (None for the default), and their dynamics."""

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} is immutable; build a new one to change {name}")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)
