"""The arrays of a NumPy or MATLAB file."""

import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from fhindex._files.errors import FileError
from fhindex._files.formats.matlab import read_matlab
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


ARRAY_READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat}


def read_arrays(name: str, suffix: str) -> dict[str, Any]:
    """The numeric arrays in a file, by name, with the error in place of one that cannot be read."""
    load_scipy()
    with seekable(name) as source:
        try:
            found = ARRAY_READERS[suffix](source)
        except DAMAGE as error:
            raise FileError(name, f"cannot be read as {suffix}: {error}") from error
    return {
        key: value
        for key, value in found.items()
        if isinstance(value, Exception) or getattr(value, "dtype", np.dtype(object)).kind in "fiubc"
    }
