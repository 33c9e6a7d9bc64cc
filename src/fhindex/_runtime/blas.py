"""Holding BLAS to one thread while kernels run, and putting the setting back.

Concurrent calls into a threaded OpenBLAS have returned wrong results, and one thread a call also makes
the bits independent of the machine's thread count. Overlapping limits would corrupt the setting, so they
are counted under a lock.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_lock = threading.Lock()
_holders = 0
_saved: list[tuple[Any, int]] = []


@functools.cache
def _libraries() -> tuple[list[Any], list[Any]]:
    """The BLAS libraries whose limit is for the whole process, and those whose limit is for one thread."""
    import scipy.linalg.cython_blas  # noqa: F401  (must be loaded for the controller to find it)
    from threadpoolctl import ThreadpoolController

    found = ThreadpoolController().select(user_api="blas").lib_controllers
    local = [
        lib for lib in found if lib.internal_api == "mkl" or getattr(lib, "threading_layer", "") == "openmp"
    ]
    return [lib for lib in found if lib not in local], local


def _set(library: Any, threads: int) -> None:
    # Newer threadpoolctl ignores all but the first thread to set OpenBLAS, until that claim is cleared.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(threads)
    release(force=True)


def _limit(libraries: list[Any]) -> list[tuple[Any, int]]:
    saved = [(library, threads) for library in libraries if (threads := library.get_num_threads() or 1) > 1]
    for library, _ in saved:
        _set(library, 1)
    return saved


def _restore(saved: list[tuple[Any, int]]) -> None:
    for library, threads in saved:
        _set(library, threads)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Enter this in each thread that calls BLAS."""
    global _holders, _saved
    process = os.getpid()
    with _lock:
        shared, local = _libraries()
        mine = _limit(local)
        if not _holders:
            _saved = _limit(shared)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _restore(mine)
            if process == os.getpid():
                _holders -= 1
                if not _holders:
                    _restore(_saved)


def _forget_parent() -> None:
    """A forked child has none of the threads that held the limit or the lock."""
    global _lock, _holders
    if _holders:
        _restore(_saved)
    _lock, _holders = threading.Lock(), 0


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)
