"""The one way in which an argument becomes an arm."""

import inspect
from typing import Any

from fhindex._arms.base import BaseArm
from fhindex._messages import show


def _of_own_family(arm: BaseArm) -> BaseArm:
    """The same arm without a user's subclass, which a worker in another process might not find."""
    family = next(kind for kind in type(arm).__mro__ if kind.__module__.startswith("fhindex."))
    if type(arm) is family or inspect.isabstract(family):
        return arm
    plain: BaseArm = object.__new__(family)
    plain._set(**arm.__getstate__())
    return plain


def as_arm(arm: Any, name: str = "arm", alternative: str = "") -> BaseArm:
    """The argument `arm`, as a member of a family. A subclass that changes the methods is a user's arm."""
    if isinstance(arm, BaseArm):
        methods = [getattr(type(arm), method, None) for method in ("reward", "transitions")]
        if all(method is None or method.__module__.startswith("fhindex.") for method in methods):
            return _of_own_family(arm)
    if isinstance(arm, type) or not all(
        callable(getattr(arm, method, None)) for method in ("reward", "transitions")
    ):
        raise TypeError(
            f"{name} must be {alternative}an object with methods reward(state) and transitions(state), "
            f"not {show(arm)}"
        )
    from fhindex._arms.chain.custom import CustomArm  # its solvers would slow every start

    return CustomArm(arm)
