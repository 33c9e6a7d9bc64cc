"""Sending tasks to the user's executor, so that each worker gets the shared data once.

Dask keeps the data itself. Other executors have no way to address a worker, so a task carries a key and
the path of a private temporary file. A worker that has not met the key reads the file; if it cannot see
the file it answers `Missing`, and the task goes out again with the data.
"""

import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from fhindex._messages import show
from fhindex._runtime import dask
from fhindex._runtime.connection import Connection, Missing, Task, Threads, call
from fhindex._runtime.monitor import Monitor

_KEPT_JOBS = 2
_received: dict[str, tuple[Any, bool]] = {}  # in a worker: the latest jobs' data, and whether they use BLAS


def checked(executor: Any) -> Any:
    """The argument `executor`, if it is one."""
    if not (isinstance(executor, Executor) or dask.is_client(executor)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {show(executor)}"
        )
    return executor


def _call_by_key(function: Callable[..., Any], key: str, source: Path | bytes, task: Task) -> Any:
    job = _received.get(key)
    if job is None:
        try:
            job = pickle.loads(source if isinstance(source, bytes) else source.read_bytes())
        except OSError:
            return Missing()
        _received[key] = job
        for old in list(_received)[:-_KEPT_JOBS]:
            _received.pop(old, None)
    shared, uses_blas = job
    return call(function, shared, uses_blas, Monitor(), task)


class _ByKey(Connection):
    def __init__(self, executor: Executor, path: Path, data: bytes) -> None:
        self._executor = executor
        self._path = path
        self._data = data

    def submit(self, function: Callable[..., Any], monitor: Monitor, task: Task) -> Future[Any]:
        return self._executor.submit(_call_by_key, function, self._path.name, self._path, task)

    def resubmit(self, function: Callable[..., Any], task: Task) -> Future[Any]:
        return self._executor.submit(_call_by_key, function, self._path.name, self._data, task)


@contextmanager
def _by_key(executor: Executor, shared: Any, uses_blas: bool) -> Iterator[Connection]:
    import tempfile

    key = os.urandom(16).hex()
    data = pickle.dumps((shared, uses_blas), pickle.HIGHEST_PROTOCOL)
    with tempfile.TemporaryDirectory(prefix="fhindex-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, key)
        with suppress(OSError):  # without the file, workers ask for the data
            Path(folder, "partial").write_bytes(data)
            Path(folder, "partial").rename(path)
        try:
            yield _ByKey(executor, path, data)
        finally:
            _received.pop(key, None)


def connect(executor: Any, shared: Any, uses_blas: bool) -> AbstractContextManager[Connection]:
    """The way to send a job's tasks to an executor."""
    if isinstance(executor, ThreadPoolExecutor):
        return nullcontext(Threads(executor, shared, uses_blas))
    return (dask.connect if dask.is_client(executor) else _by_key)(executor, shared, uses_blas)
