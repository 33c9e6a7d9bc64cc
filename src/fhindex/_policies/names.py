"""Arms that have names."""

from collections.abc import Hashable, ItemsView, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from fhindex._frames import is_frame, records, row_labels
from fhindex._messages import show

if TYPE_CHECKING:
    import typing_extensions

    Name = typing_extensions.TypeVar("Name", default=int)
else:
    Name = TypeVar("Name")
"""How a policy's arms are known: by their keys in a mapping, or else by number."""

State = tuple[float, ...] | Any
"""A Bayesian arm's is a tuple, and any other's may be anything hashable."""

OneRun = Sequence[tuple[float, ...] | str | int] | Mapping[Any, tuple[float, ...] | str | int]
"""The usual spellings of a state for each arm."""

Names = tuple[Hashable, ...] | None
"""The arms' names, or None if they go by number."""


def split_names(items: Any) -> tuple[Names, list[Any]]:
    """The names and the values of a mapping, or no names and the items of anything else."""
    if isinstance(items, Mapping):
        return tuple(items), list(items.values())
    return None, list(items)


def arm_name(names: Names, arm: int) -> str:
    """An arm in a message."""
    return str(arm) if names is None else show(names[arm])


def arm_number(argument: str, arm: object, names: Names, arms: int) -> int:
    """The number of an arm that is given by its name, or else by its number."""
    if names is not None and isinstance(arm, Hashable) and arm in names:
        return names.index(arm)
    if isinstance(arm, int | np.integer) and not isinstance(arm, bool) and 0 <= arm < arms:
        return int(arm)
    known = f"from 0 to {arms - 1}" if names is None else f"one of {show(list(names))}"
    raise ValueError(f"{argument} must be {known}, not {show(arm)}")


def in_order(argument: str, labelled: Any, names: Names, arms: int) -> list[Any]:
    """The values of a mapping or a Series whose labels are the arms' names, or else their numbers."""
    labels = list(labelled.keys())
    for wanted in (names, range(arms)):
        if wanted is not None and len(labels) == arms and set(labels) == set(wanted):
            return [labelled[label] for label in wanted]
    expected = f"0 to {arms - 1}" if names is None else f"with the arms' names, {show(list(names))}"
    raise ValueError(f"{argument} must be a list, or be labelled {expected}, not {show(labels)}")


def one_each(argument: str, values: Any, names: Names, arms: int) -> list[Any]:
    """An optional argument with one item for each arm."""
    if values is None:
        return [None] * arms
    if is_frame(values):
        return _rows(argument, values, names, arms)
    if names is not None and hasattr(values, "keys"):
        return in_order(argument, values, names, arms)
    if isinstance(values, str | set | frozenset) or not hasattr(values, "__len__") or len(values) != arms:
        raise ValueError(f"{argument} must hold one item for each of the {arms} arms, not {show(values)}")
    return in_order(argument, values, names, arms) if hasattr(values, "keys") else list(values)


def _rows(argument: str, frame: Any, names: Names, arms: int) -> list[dict[Any, Any]]:
    """A DataFrame's rows, by its column `arm` or its index. Arms without names take other labels in order."""
    if len(frame) != arms:
        raise ValueError(f"{argument} must hold one row for each of the {arms} arms, not {show(frame)}")
    labels = frame["arm"].to_list() if "arm" in frame.columns else row_labels(frame) or range(arms)
    rows = records(frame)
    if names is None and set(labels) != set(range(arms)):
        return rows
    return in_order(argument, dict(zip(labels, rows, strict=True)), names, arms)


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """One number or column for each arm. A name picks one out, and ``dict`` pairs them with their names."""

    _names: tuple[Hashable, ...] = ()  # arrays that are derived from it have none

    @classmethod
    def of(cls, values: NDArray[Any], names: tuple[Hashable, ...]) -> Self:
        array = values.view(cls)
        array._names = names
        return array

    @property
    def keys(self) -> Any:
        if not self._names:
            raise AttributeError("keys")
        return lambda: self._names

    def to_dict(self) -> dict[Hashable, Any]:
        """Each arm's name, with its number or column as plain Python values."""
        return {name: part.tolist() for name, part in labelled(self)}

    def items(self) -> ItemsView[Hashable, Any]:
        return self.to_dict().items()

    def __getitem__(self, key: Any) -> Any:
        if self.ndim == 1:
            return np.asarray(self)[self._names.index(key) if self._is_name(key) else key]
        rows, arm = key if isinstance(key, tuple) and len(key) == 2 else (slice(None), key)
        by_name = self._is_name(arm) and (isinstance(key, tuple) or not isinstance(arm, int | np.integer))
        return np.asarray(self)[(rows, self._names.index(arm)) if by_name else key]

    def _is_name(self, key: object) -> bool:
        try:
            return key in frozenset(self._names)
        except TypeError:  # it is an array, or holds one
            return False

    def __iter__(self) -> Any:
        return iter(np.asarray(self))

    def __array_wrap__(self, array: object, context: object = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def __repr__(self) -> str:
        named = self._names and self.ndim == 1
        return repr(self.to_dict() if named else np.asarray(self))

    __str__ = __repr__

    def __reduce__(self) -> tuple[object, ...]:
        return type(self).of, (np.array(self), self._names)


class NamedRows(NamedArray):
    """The same with a row for each arm."""

    def to_dict(self) -> dict[Hashable, Any]:
        return dict(zip(self._names, self.tolist(), strict=True))

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[self._names.index(key) if self._is_name(key) else key]


def by_arm(values: NDArray[Any], names: Names) -> NDArray[Any]:
    """A result whose last axis is the arms."""
    return values if names is None else NamedArray.of(values, names)


def labelled(values: NDArray[Any]) -> list[tuple[Hashable, Any]]:
    """Each arm's name or number, with its part of such a result."""
    names = getattr(values, "_names", ()) or range(values.shape[-1])
    return list(zip(names, np.asarray(values).T, strict=True))
