"""Matrices and rewards in the formats of NumPy, SciPy and MATLAB."""

import inspect
import math
import os
import warnings
import zipfile
from collections.abc import Callable
from typing import Any

import numpy as np

from fhindex._files.text import FileError
from fhindex._runtime.machine import require_memory
from fhindex._runtime.scipy_loading import load_scipy
from fhindex._runtime.streams import seekable
from fhindex._table.archive import DAMAGE


def _as_sparse_arrays(reader: Callable[..., Any]) -> dict[str, bool]:
    """The option that newer SciPy wants to be told, and older SciPy does not have."""
    return {"spmatrix": False} if "spmatrix" in inspect.signature(reader).parameters else {}


def _npy(name: str) -> dict[str, Any]:
    # Mapping fails, before anything is allocated, if the header claims more than the file holds.
    return {"": np.array(np.lib.format.open_memmap(name, mode="r"))}


def _npz(name: str) -> dict[str, Any]:
    with zipfile.ZipFile(name) as archive:
        require_memory(sum(member.file_size for member in archive.infolist()), f"reading {name}")
    with np.load(name, allow_pickle=False) as arrays:
        if "fhindex_version" in arrays:
            raise ValueError("it is a table of indices, not a chain")
        return {"": load_scipy().load_npz(name)} if "format" in arrays and "data" in arrays else dict(arrays)


def _mat(name: str) -> dict[str, Any]:
    from scipy.io import loadmat, matlab

    try:
        variables = loadmat(name, **_as_sparse_arrays(loadmat))
    except NotImplementedError:
        raise ValueError("it is in MATLAB's format 7.3; save it with the option -v7") from None
    except matlab.MatReadError as error:
        raise ValueError(error) from None
    return {key: value for key, value in variables.items() if not key.startswith("__")}


def _mtx(name: str) -> dict[str, Any]:
    from scipy.io import mminfo, mmread

    rows, columns, entries, *_ = mminfo(name)
    if entries > os.path.getsize(name):
        raise ValueError(f"its header claims {entries:,} entries, which the file does not hold")
    require_memory(32 * (entries + rows + columns), f"reading {name}")
    return {"": mmread(name, **_as_sparse_arrays(mmread))}


READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat, ".mtx": _mtx}


def variables(name: str, suffix: str) -> dict[str, Any]:
    """The numeric arrays in a file, by name."""
    load_scipy()
    with seekable(name) as source:
        try:
            found = READERS[suffix](source)
        except DAMAGE as error:
            raise FileError(name, f"cannot be read as {suffix}: {error}") from error
    return {
        key: value
        for key, value in found.items()
        if getattr(value, "dtype", np.dtype(object)).kind in "fiubc"
    }


def pick(name: str, found: dict[str, Any], wanted: str, n: int | None = None) -> Any:
    """The variable P (or, given the number of states, R): by its name, or as the only one of that shape."""
    names = ("p",) if n is None else ("r", "reward", "rewards")
    named = [key for key in found if key == wanted] or [key for key in found if key.lower() in names]
    if n is None:
        fitting = [
            key for key, value in found.items() if value.ndim == 2 and value.shape[0] == value.shape[1] > 1
        ]
    else:
        fitting = [
            key for key, value in found.items() if math.prod(value.shape) == n == max(value.shape, default=1)
        ]
    keys = named or fitting or (list(found) if len(found) == 1 else [])
    what = "the transition matrix" if n is None else f"the {n} rewards"
    if not found:
        raise FileError(
            name, "it holds no numeric array; for the fields of a MATLAB struct, use save -struct"
        )
    if len(keys) != 1:
        raise FileError(
            name, f"cannot tell which of its arrays {sorted(found)} holds {what}; name that one {wanted}"
        )
    if keys[0] and not named:
        warnings.warn(f"{name} has no array {wanted}, so {keys[0]!r} was taken for {what}", stacklevel=2)
    return found[keys[0]]
