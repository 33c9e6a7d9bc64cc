"""Paths that are not plain files: devices, pipes, and open descriptors such as /dev/stdout."""

import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from fhindex._runtime.machine import require_memory

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/(?P<process>\d+)(?:/task/\d+)?)/fd/(?P<number>\d+)")
_MOST_LINKS = 40
_CHUNK = 1 << 24


class _Forward(io.FileIO):
    """Admits to no position. /dev/null reports a false one, and a file in append mode ignores seeks."""

    def seekable(self) -> bool:
        return False

    def tell(self) -> int:
        raise io.UnsupportedOperation("a stream has no position")


def _descriptor(path: str | os.PathLike[str]) -> re.Match[str] | None:
    """The open descriptor that a path leads through. Links are followed one at a time, to stop there."""
    name = os.fspath(path)
    for _ in range(_MOST_LINKS):
        folder = os.path.realpath(os.path.dirname(name))
        name = os.path.join(folder, os.path.basename(name))
        if (found := _DESCRIPTOR.fullmatch(name)) or not os.path.islink(name):
            return found
        name = os.path.join(folder, os.readlink(name))
    return None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether a path must be written to as it stands, and not replaced."""
    return _descriptor(path) is not None or (os.path.exists(path) and not os.path.isfile(path))


def open_stream(path: str | os.PathLike[str]) -> BinaryIO:
    """Write after whatever the stream holds already."""
    found = _descriptor(path)
    if found is None or found["process"] not in (None, str(os.getpid())):
        return io.BufferedWriter(_Forward(path, "ab" if found else "wb"))
    for printed in (sys.stdout, sys.stderr):
        if printed is not None and not printed.closed:
            printed.flush()
    # A duplicate shares the descriptor's position, which opening the path again would not.
    return io.BufferedWriter(_Forward(os.dup(int(found["number"])), "wb"))


def reader_has_left(error: OSError) -> bool:
    """Whether an error in writing means a closed pipe, which Windows reports as EINVAL."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return on_windows or isinstance(error, BrokenPipeError)


@contextmanager
def seekable(name: str) -> Iterator[str]:
    """The name of a file that can be read in any order: this one, or for a pipe a temporary copy."""
    with open(name, "rb") as source:
        if source.seekable():
            yield name
            return
        import tempfile

        with tempfile.TemporaryDirectory(prefix="fhindex-", ignore_cleanup_errors=True) as folder:
            copy = Path(folder, "piped" + Path(name).suffix)
            with copy.open("wb") as file:
                while piece := source.read(_CHUNK):
                    file.write(piece)
                    require_memory(file.tell(), f"reading {name}")
            yield str(copy)
