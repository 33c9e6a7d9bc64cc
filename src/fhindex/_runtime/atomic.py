"""Writing a file so that a failure leaves neither half of it nor a damaged old one."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fhindex._runtime.streams import is_stream, open_stream


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _inherit(partial: Path, old: os.stat_result) -> None:
    """Give the new file the old one's owner, group and permissions, as far as is allowed."""
    mode = stat.S_IMODE(old.st_mode)
    if sys.platform != "win32":
        for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(partial, owner, group)
        if partial.stat().st_gid != old.st_gid:  # another group gets only what everyone had
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    partial.chmod(mode)


@contextmanager
def _beside(target: Path) -> Iterator[BinaryIO]:
    partial = target.with_name(f".fhindex-{os.urandom(6).hex()}.partial")
    old = target.stat() if target.exists() else None
    try:
        with open(partial, "xb", opener=_private if old else None) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if old:
            _inherit(partial, old)
        try:
            partial.replace(target)
        except PermissionError as error:
            if sys.platform == "win32":
                error.strerror = (
                    f"{error.strerror}. Windows cannot replace a file that is open, as it is while a table "
                    "loaded from it with mmap=True exists; close it, or use another name"
                )
            raise
    finally:
        if partial.exists():
            partial.unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Give a file that takes the place of `path` once the block has ended without an error.

    A device, a pipe or an open descriptor cannot be replaced, and is written to directly.
    """
    try:
        with open_stream(path) if is_stream(path) else _beside(Path(os.path.realpath(path))) as file:
            yield file
    except OSError as error:
        if error.errno and (error.filename is None or str(error.filename).endswith(".partial")):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
