"""Show each signature as `help` does: once, with its types' short names."""

import inspect
from typing import Any

from sphinx.application import Sphinx
from sphinx.util.inspect import stringify_signature

import fhindex as fh

NOT_BUILT_BY_USERS = fh.Analysis, fh.Arm, fh.Assessment, fh.Comparison, fh.Log, fh.Simulation, fh.Table


def signature(app: Sphinx, kind: str, name: str, item: Any, *_: object) -> tuple[str, str | None] | None:
    """The parameters in their brackets, and the type of the result."""
    if kind not in ("class", "function", "method"):
        return None
    if any(item is result for result in NOT_BUILT_BY_USERS):
        return "", None
    whole = inspect.signature(item)
    parameters = [parameter for parameter in whole.parameters.values() if parameter.name != "self"]
    shown = stringify_signature(whole.replace(parameters=parameters), unqualified_typehints=True)
    brackets, _arrow, result = shown.partition(" -> ")
    return brackets, None if kind == "class" else result


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", signature, priority=100)  # before numpydoc's
