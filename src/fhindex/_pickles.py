"""Pickles that do not tie down the package's layout. This module, and the names in it, must never move.

A pickle names its class by its public name, and holds plain data. The classes lie above this module, so
they are found by name when a pickle is loaded.

Pickles of format 1 came before that rule. They name classes by their modules, private classes too.
`OLD_HOMES` lists each of those modules that has since moved.
"""

import functools
import importlib
import sys
from types import ModuleType
from typing import Any

OLD_HOMES = {
    "_arm.base": ["Arm"],
    "_arm.direct": ["IndexTerms"],
    "_bernoulli.arm": ["BernoulliArm"],
    "_bernoulli.layout": ["BernoulliLayout"],
    "_categorical.arm": ["CategoricalArm"],
    "_categorical.layout": ["CategoricalLayout"],
    "_chain.arm": ["MarkovArm"],
    "_chain.labels": ["Labels"],
    "_chain.layout": ["ListedLayout"],
    "_gaussian.arm": ["GaussianArm"],
    "_gaussian.layout": ["PullsLayout"],
    "_gaussian.prior": ["Prior"],
    "_poisson.arm": ["PoissonArm"],
    "_policies.assessment": ["Assessment"],
    "_policies.simulation": ["Simulation"],
    "_student.arm": ["StudentArm"],
    "_student.layout": ["StudentLayout"],
    "_student.prior": ["Prior"],
}
"""The classes that each module had. A public name finds today's class, and any other an `OldObject`."""

_KINDS_OF_OLD_LAYOUTS = {
    "BernoulliLayout": "counted",
    "CategoricalLayout": "counted",
    "ListedLayout": "listed",
    "PullsLayout": "pulls",
    "StudentLayout": "student",
}


class PlainPickle:
    """A public class whose `__getstate__` gives only Python's, NumPy's, the user's and public objects."""

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        kind = type(self)
        ours = kind.__module__.startswith("fhindex._") and kind.__name__ in sys.modules["fhindex"].__all__
        return new, (kind.__name__ if ours else kind,), self.__getstate__()


def new(kind: str | type) -> object:
    """An empty object of a public class, or of a user's subclass."""
    return object.__new__(getattr(sys.modules["fhindex"], kind) if isinstance(kind, str) else kind)


def layout(description: dict[str, Any]) -> Any:
    """The layout of a pickled table."""
    return importlib.import_module("fhindex._loading").saved_layout(description)


class OldObject:
    """The attributes of a private object in a pickle of format 1. Its owner takes from it what it needs."""


def old_layout(old: OldObject) -> Any:
    """Today's layout for one in such a pickle."""
    attributes = vars(old)
    description = {"layout": _KINDS_OF_OLD_LAYOUTS[type(old).__name__], "payoffs": None} | attributes
    if description["layout"] == "listed":
        states = attributes["labels"].states
        description["states"] = len(states) if isinstance(states, range) else list(states)
        description["reach"] = None if attributes["whole"] else attributes["reach"]
    return layout(description)


def _old_class(names: list[str], name: str) -> object:
    if name not in names:
        raise AttributeError(name)
    package = sys.modules["fhindex"]
    return getattr(package, name) if name in package.__all__ else type(name, (OldObject,), {})


def keep_old_homes() -> None:
    """Put a stand-in for each old module where `pickle` looks first."""
    for home, names in OLD_HOMES.items():
        module = sys.modules[f"fhindex.{home}"] = ModuleType(f"fhindex.{home}")
        vars(module)["__getattr__"] = functools.partial(_old_class, names)
