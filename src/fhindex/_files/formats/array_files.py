"""The arrays of a NumPy or MATLAB file."""

import math
import zipfile
from pathlib import Path

import numpy as np

from fhindex._files.errors import FileError
from fhindex._files.formats.matlab import read_matlab
from fhindex._files.formats.source import refuse_sheet
from fhindex._files.options import ReadOptions
from fhindex._runtime.machine import require_memory
from fhindex._runtime.scipy_loading import Matrix, load_scipy
from fhindex._runtime.streams import seekable
from fhindex._table.archive import DAMAGE

Arrays = dict[str, "Matrix | Exception"]
"""By name, with the error in place of one that cannot be read."""


def _npy(name: str) -> Arrays:
    # Mapping fails, before anything is allocated, if the header claims more than the file holds.
    return {"": np.array(np.lib.format.open_memmap(name, mode="r"))}


def _holds_numbers(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bool:
    """By its header, whose size is checked before anything is allocated."""
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > member.file_size:
        raise ValueError(f"the header of {member.filename} claims more than it holds")
    return dtype.kind in "fiubc"


def _npz(name: str) -> Arrays:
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


def _mat(name: str) -> Arrays:
    return read_matlab(Path(name).read_bytes())


_READERS = {".npy": _npy, ".npz": _npz, ".mat": _mat}


def read_arrays(name: str, options: ReadOptions) -> Arrays | None:
    """The numeric arrays in a file; None if its suffix is not one of theirs."""
    ending = Path(name).suffix.lower()
    if ending not in _READERS:
        return None
    refuse_sheet(name, options)
    load_scipy()
    with seekable(name) as source:
        try:
            found = _READERS[ending](source)
        except DAMAGE as error:
            raise FileError(name, f"cannot be read as {ending}: {error}") from error
    return {
        key: array
        for key, array in found.items()
        if isinstance(array, Exception) or array.dtype.kind in "fiubc"
    }
