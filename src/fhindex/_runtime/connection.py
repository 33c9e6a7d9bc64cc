"""What every way to run tasks elsewhere has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import nullcontext
from typing import Any

import numpy as np

from fhindex._runtime.blas import one_blas_thread
from fhindex._runtime.monitor import Monitor

Task = tuple[Any, ...]


def call(function: Callable[..., Any], shared: Any, uses_blas: bool, monitor: Monitor, task: Task) -> Any:
    """Run one task in a worker."""
    with one_blas_thread() if uses_blas else nullcontext(), np.errstate(all="ignore"):
        return function(shared, monitor, *task)


class Missing:
    """A worker's answer when it does not have the shared data."""


class Connection(ABC):
    """Workers that have, or can get, one job's shared data."""

    @abstractmethod
    def submit(self, function: Callable[..., Any], monitor: Monitor, task: Task) -> Future[Any]:
        """Send a task. Only workers in this process can use the monitor."""

    def resubmit(self, function: Callable[..., Any], task: Task) -> Future[Any]:
        """Send a task again, after the answer `Missing`."""
        return self.submit(function, Monitor(), task)

    def check(self) -> None:  # noqa: B027  (most connections have nothing to check)
        """Raise or warn if the tasks that were sent may never finish. This is called many times a second."""


class Threads(Connection):
    """Workers in this process."""

    def __init__(self, pool: Executor, shared: Any, uses_blas: bool) -> None:
        self._pool = pool
        self._shared = shared
        self._uses_blas = uses_blas

    def submit(self, function: Callable[..., Any], monitor: Monitor, task: Task) -> Future[Any]:
        return self._pool.submit(call, function, self._shared, self._uses_blas, monitor, task)
