"""Exact finite-horizon and Gittins indices for bandit arms."""

import importlib
import os
import re

import numpy as _numpy  # noqa: F401  (so that its BLAS starts before the caller can limit memory)

from fhindex import _pickles

__version__ = "0.2.0"

# The stub lists the public names for editors. Each is imported on first use, so that a short job starts soon.
with open(os.path.splitext(__file__)[0] + ".pyi", encoding="utf-8") as _stub:
    _HOMES = {
        name: home for home, name in re.findall(r"^from (\S+) import (\w+)", _stub.read(), re.MULTILINE)
    }

__all__ = sorted(_HOMES)

_pickles.keep_old_homes()


def __getattr__(name: str) -> object:
    if name == "native":
        return importlib.import_module("fhindex.native")
    if name not in _HOMES:
        raise AttributeError(f"module 'fhindex' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
