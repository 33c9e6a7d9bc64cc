"""Finding the matrix and the rewards among the arrays of a NumPy or MATLAB file."""

import math

from fhindex._files.errors import FileError
from fhindex._files.formats.array_files import Arrays
from fhindex._files.formats.matlab import UNNAMED
from fhindex._files.options import ReadOptions
from fhindex._runtime.scipy_loading import Matrix


def _fits(shape: tuple[int, ...], n: int | None) -> bool:
    if n is None:
        return len(shape) == 2 and shape[0] == shape[1] > 1
    return math.prod(shape) == n == max(shape, default=1)


def _unreadable(name: str, key: str, error: Exception) -> Exception:
    if isinstance(error, MemoryError):
        return error
    variable = "" if key == UNNAMED else f"variable {key!r} "
    return FileError(name, f"{variable}cannot be read as .mat: {error}")


def pick_array(name: str, found: Arrays, options: ReadOptions, n: int | None = None) -> Matrix:
    """The variable P (or, given the number of states, R): by its name, or as the only one of that shape."""
    wanted = "P" if n is None else "R"
    names = ("p",) if n is None else ("r", "reward", "rewards")
    faults = {key: value for key, value in found.items() if isinstance(value, Exception)}
    arrays = {key: value for key, value in found.items() if not isinstance(value, Exception)}
    shapes = {key: array.shape for key, array in arrays.items()}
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
        note = f"{name} has {variable} that cannot be read, and was read without it"
        if note not in options.notes:
            options.notes.append(note)
    what = "the transition matrix" if n is None else f"the {n} rewards"
    if not found:
        message = "it holds no numeric array; for the fields of a MATLAB struct, use save -struct"
        raise FileError(name, message)
    if len(keys) != 1:
        message = f"cannot tell which of its arrays {sorted(found)} holds {what}; name that one {wanted}"
        raise FileError(name, message)
    if keys[0] and not named:
        lack = f"no {'matrix' if wanted in found else 'array'} {wanted}"
        options.notes.append(f"{name} has {lack}, so {keys[0]!r} was taken for {what}")
    return arrays[keys[0]]
