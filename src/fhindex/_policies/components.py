"""The arms' states, given as a table takes many states: an array for each component."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from fhindex._checks import is_masked
from fhindex._frames import has_names, is_pandas
from fhindex._messages import show, warn
from fhindex._policies.names import Names, in_order


def shared_components(each: Iterable[tuple[str, ...]]) -> tuple[str, ...]:
    """The names of the components, if all the arms' states have as many."""
    kinds = list(each)
    return kinds[0] if len(set(map(len, kinds))) == 1 else ()


def _holds_states(item: Any, components: tuple[str, ...]) -> bool:
    """Whether an item is plainly a state or a run of them, and so is no component."""
    if type(item) is np.ndarray:
        return False
    if is_pandas(item, "Series") and item.dtype.kind in "iuf":
        return all(name in item for name in components)
    if isinstance(item, list):
        return bool(item) and _holds_states(item[0], components)
    return isinstance(item, tuple) or has_names(item) or is_masked(item)


def _is_keyed_by(states: Mapping[Any, Any], components: tuple[str, ...], names: Names) -> bool:
    """Whether the keys are the components. If the arms have those very names, the keys mean the arms."""
    return bool(components) and set(states) == set(components) and set(components) != set(names or ())


def from_components(
    argument: str, states: object, components: tuple[str, ...], names: Names, arms: int
) -> Any:
    """An array whose last two axes are the arms and the components. Any other spelling is left as it is."""
    if isinstance(states, Mapping) and _is_keyed_by(states, components, names):
        given = [states[name] for name in components]
    elif type(states) is tuple and len(states) == len(components):
        if any(_holds_states(item, components) for item in states):
            return states
        given = list(states)
    else:
        return states
    try:
        shapes = {np.shape(item) for item in given}
    except ValueError:
        return states  # it is ragged

    # A tuple of states or of runs keeps that meaning.
    size = len(components)
    if type(states) is tuple and arms == size and shapes in ({(size,)}, {(size, size)}):
        array = np.array(given)
        if not np.array_equal(array, np.moveaxis(array, 0, -1)):
            each = "arm's state" if array.ndim == 2 else "run"
            labelled = ", ".join(f"{name!r}: ..." for name in components)
            warn(
                f"each item of the tuple {argument} is read as one {each}, though a table would read it as "
                f"({', '.join(components)}). For the first reading pass a list, and for the second "
                f"{{{labelled}}}"
            )
        return states

    aligned = [
        in_order(argument, item, names, arms) if names is not None and hasattr(item, "keys") else item
        for item in given
    ]
    try:
        array = np.array(aligned if len(shapes) == 1 else np.broadcast_arrays(*aligned))
        array = array.transpose(*range(1, array.ndim), 0)
    except ValueError:
        array = np.empty(0)
    if array.shape[-2:-1] == (arms,) and array.dtype.kind in "iuf":
        return array
    if type(states) is tuple:
        return states
    raise ValueError(
        f"{argument} must hold arrays of numbers whose last axis is the {arms} arms, not {show(states)}"
    )
