"""Pickles that do not tie down the package's layout. This module, and the names in it, must never move.

A pickle names its class by its public name, and holds plain data. The classes lie above this module, so
they are found by name when a pickle is loaded.
"""

import importlib
import sys
from types import ModuleType
from typing import Any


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
    layouts = importlib.import_module("fhindex._solvers.loading").SAVED_LAYOUTS
    return next(kind for kind in layouts if kind.reads(description)).restore(description)


def keep_old_home(module: str, public_name: str) -> None:
    """Let a pickle of version 0.2 find a class in a module that has moved since."""

    def find(name: str) -> object:
        if name != public_name:
            raise AttributeError(name)
        return getattr(sys.modules["fhindex"], name)

    sys.modules[module] = ModuleType(module)
    vars(sys.modules[module])["__getattr__"] = find
