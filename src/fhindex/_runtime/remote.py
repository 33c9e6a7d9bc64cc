"""Sending tasks to the user's executor, so that each worker gets the shared data once.

Dask keeps the data itself. Other executors have no way to address a worker, so a task carries a key and
the path of a private temporary file. A worker that has not met the key reads the file; if it cannot see
the file it answers `Missing`, and the task goes out again with the data.
"""

import pickle
import sys
import tempfile
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fhindex._checks import show
from fhindex._runtime.blas import one_blas_thread

Submit = Callable[..., Future[Any]]

_KEPT_JOBS = 2
_received: dict[str, Any] = {}  # in a worker: the shared data of the latest jobs


class Missing:
    """A worker's answer when it does not have the shared data."""


def _is_dask(executor: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(executor, distributed.Client)


def checked(executor: Any) -> Any:
    """The argument `executor`, if it is one."""
    if not (isinstance(executor, Executor) or _is_dask(executor)):
        raise TypeError(
            f"executor must be a concurrent.futures.Executor or a Dask Client, not {show(executor)}"
        )
    return executor


def call(function: Callable[..., Any], shared: Any, stop: Any, task: tuple[Any, ...]) -> Any:
    """Run one task in a worker."""
    with one_blas_thread(), np.errstate(all="ignore"):
        return function(shared, np.zeros(1, dtype=np.uint8) if stop is None else stop, *task)


def _call_by_key(function: Callable[..., Any], key: str, source: Path | bytes, task: tuple[Any, ...]) -> Any:
    shared = _received.get(key)
    if shared is None:
        try:
            shared = pickle.loads(source if isinstance(source, bytes) else source.read_bytes())
        except OSError:
            return Missing()
        _received[key] = shared
        for old in list(_received)[:-_KEPT_JOBS]:
            _received.pop(old, None)
    return call(function, shared, None, task)


def _call_packed(shared: Any, packed: bytes) -> Any:
    function, task = pickle.loads(packed)
    return call(function, shared, None, task)


@contextmanager
def _by_key(executor: Executor, shared: Any) -> Iterator[Submit]:
    key, data = uuid.uuid4().hex, pickle.dumps(shared, pickle.HIGHEST_PROTOCOL)
    with tempfile.TemporaryDirectory(prefix="fhindex-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, key)
        with suppress(OSError):  # without the file, workers ask for the data
            Path(folder, "partial").write_bytes(data)
            Path(folder, "partial").rename(path)
        yield lambda function, task, again=False: executor.submit(
            _call_by_key, function, key, data if again else path, task
        )
    _received.pop(key, None)


@contextmanager
def _through_dask(client: Any, shared: Any) -> Iterator[Submit]:
    # As the result of a task, unlike scattered data, it can be made again if its workers die.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        held = client.submit(
            pickle.loads,
            pickle.dumps(shared, pickle.HIGHEST_PROTOCOL),
            key=f"fhindex-shared-{uuid.uuid4().hex}",
        )
    executor = client.get_executor(pure=False)
    try:
        # Packed, so that Dask does not read tuples in the arguments as tasks of its own.
        yield lambda function, task: executor.submit(_call_packed, held, pickle.dumps((function, task)))
    finally:
        executor.shutdown(wait=False)
        held.cancel()


@contextmanager
def connect(executor: Any, shared: Any, stop: Any) -> Iterator[Submit]:
    """Give a function that submits (function, task) to the executor."""
    if isinstance(executor, ThreadPoolExecutor):
        yield lambda function, task: executor.submit(call, function, shared, stop, task)
    else:
        with (_through_dask if _is_dask(executor) else _by_key)(executor, shared) as submit:
            yield submit
