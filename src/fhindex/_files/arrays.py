"""Matrices and rewards among the arrays of a NumPy or MATLAB file."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fhindex._files.matlab import UNNAMED, read_matlab
from fhindex._files.reading import FileError, Options
from fhindex._runtime.machine import require_memory
from fhindex._runtime.scipy_loading import load_scipy
from fhindex._runtime.streams import seekable
from fhindex._table.archive import DAMAGE


def _npy(name: str) -> dict[str, Any]:
    # Mapping fails, before anything is allocated, if the header claims more than the file holds.
    return {"": np.array(np.lib.format.open_memmap(name, mode="r"))}


def _holds_numbers(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """By its header, whose size is checked before anything is allocated."""
    with archive.open(member) as file:
        version = np.lib.format.read_magic(file)
        read = (
            np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        )
        shape, _, dtype = read(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
        raise ValueError(f"the header of {member.filename} claims more than it holds")
    return dtype.kind in "fiubc"


def _npz(name: str) -> dict[str, Any]:
    with zipfile.ZipFile(name) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        numeric = [member for member in members if _holds_numbers(archive, member)]
    require_memory(sum(member.file_size for member in numeric), f"reading {name}")
    with np.load(name, allow_pickle=False) as arrays:
        if "fhindex_version" in arrays:
            raise ValueError("it is a table of indices, not a chain")
        if "format" not in arrays or "data" not in arrays:
            return {member.filename.removesuffix(".npy"): arrays[member.filename] for member in numeric}
    matrix = load_scipy().load_npz(name)
    require_memory(32 * sum(matrix.shape), f"reading {name}")
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return {"": matrix}


def _mat(name: str) -> dict[str, Any]:
    return read_matlab(Path(name).read_bytes())


READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat}


def variables(name: str, suffix: str) -> dict[str, Any]:
    """The numeric arrays in a file, by name, with the error in place of one that cannot be read."""
    load_scipy()
    with seekable(name) as source:
        try:
            found = READERS[suffix](source)
        except DAMAGE as error:
            raise FileError(name, f"cannot be read as {suffix}: {error}") from error
    return {
        key: value
        for key, value in found.items()
        if isinstance(value, Exception) or getattr(value, "dtype", np.dtype(object)).kind in "fiubc"
    }


def _fits(shape: tuple[int, ...], n: int | None) -> bool:
    if n is None:
        return len(shape) == 2 and shape[0] == shape[1] > 1
    return math.prod(shape) == n == max(shape, default=1)


def _unreadable(name: str, key: str, error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return error
    variable = "" if key == UNNAMED else f"variable {key!r} "
    return FileError(name, f"{variable}cannot be read as .mat: {error}")


def pick(name: str, found: dict[str, Any], wanted: str, options: Options, n: int | None = None) -> Any:
    """The variable P (or, given the number of states, R): by its name, or as the only one of that shape."""
    names = ("p",) if n is None else ("r", "reward", "rewards")
    faults = {key: value for key, value in found.items() if isinstance(value, Exception)}
    shapes = {key: value.shape for key, value in found.items() if key not in faults}
    fitting = [key for key, shape in shapes.items() if _fits(shape, n)]
    # Beside larger arrays a scalar is some parameter, and beside a square one a vector p is a distribution.
    scalars = [key for key, shape in shapes.items() if math.prod(shape) == 1 and key not in fitting]
    misfits = scalars if len(scalars) < len(found) else []
    if n is None and fitting:
        misfits += [key for key, shape in shapes.items() if math.prod(shape) == max(shape, default=1)]
    named = [key for key in found if key.lower() in names and (key not in misfits or key == wanted == "R")]
    named = [wanted] if wanted in named else named
    keys = named or fitting or (list(found) if len(found) == 1 else [])
    for key, error in faults.items():
        if key in keys or not keys:
            raise _unreadable(name, key, error)
        variable = "a variable" if key == UNNAMED else f"the variable {key!r}"
        if (
            note := f"{name} has {variable} that cannot be read, and was read without it"
        ) not in options.notes:
            options.notes.append(note)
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
        lack = f"no {'matrix' if wanted in found else 'array'} {wanted}"
        options.notes.append(f"{name} has {lack}, so {keys[0]!r} was taken for {what}")
    return found[keys[0]]
