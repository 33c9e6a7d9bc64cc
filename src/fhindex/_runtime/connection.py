"""What every way to run tasks elsewhere has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from fhindex._runtime.blas import one_blas_thread
from fhindex._runtime.monitor import Monitor

Task = tuple[Any, ...]
TaskFunction = Callable[..., object]


@dataclass(frozen=True)
class Job:
    """What all of a job's tasks read, and whether they call BLAS."""

    shared: object
    uses_blas: bool


def call(job: Job, function: TaskFunction, monitor: Monitor, task: Task) -> object:
    """Run one task in a worker."""
    with one_blas_thread() if job.uses_blas else nullcontext(), np.errstate(all="ignore"):
        return function(job.shared, monitor, *task)


class Missing:
    """A worker's answer when it does not have the shared data."""


class Connection(ABC):
    """Workers that have, or can get, one job's shared data."""

    @abstractmethod
    def submit(self, function: TaskFunction, monitor: Monitor, task: Task) -> Future[object]:
        """Send a task. Only workers in this process can use the monitor."""

    def resubmit(self, function: TaskFunction, task: Task) -> Future[object]:
        """Send a task again, after the answer `Missing`."""
        return self.submit(function, Monitor(), task)

    def check(self) -> None:  # noqa: B027  (most connections have nothing to check)
        """Raise or warn if the tasks that were sent may never finish. This is called many times a second."""


@dataclass
class Threads(Connection):
    """Workers in this process."""

    pool: Executor
    job: Job

    def submit(self, function: TaskFunction, monitor: Monitor, task: Task) -> Future[object]:
        return self.pool.submit(call, self.job, function, monitor, task)
