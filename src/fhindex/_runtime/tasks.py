"""Running a job's tasks: in the calling thread, on threads of our own, or on the user's executor.

A task is a call ``function(shared, stop, *arguments)``. `shared` is what all of a job's tasks read, and
`stop` is a one-byte array that the kernels poll, so that Ctrl-C need not wait for a task to end.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from fhindex._runtime import remote
from fhindex._runtime.blas import one_blas_thread
from fhindex._runtime.machine import require_memory, worker_count
from fhindex._runtime.progress import Progress, ProgressArgument

Task = tuple[Any, ...]

_POLL = 0.1  # seconds between looks at the clock, and on Windows at Ctrl-C
_REMOTE_WINDOW = 1024  # tasks in flight on an executor, whose size we cannot know


class Runner:
    """The `workers`, `executor` and `progress` of one call. Use it as a context manager."""

    def __init__(
        self, workers: int | None = None, executor: Any = None, progress: ProgressArgument = False
    ) -> None:
        self._workers = None if workers is None else worker_count(workers)
        self._executor = None if executor is None else remote.checked(executor)
        self.progress = Progress(progress)
        self._stop = np.zeros(1, dtype=np.uint8)
        self._cleanup = ExitStack()
        self._shared: Any = None
        self._submit: Callable[..., Future[Any]] | None = None
        self._window = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stop[0] = 1
        try:
            self._cleanup.close()
            if error[0] is None:
                self.progress.finish()
        finally:
            self.progress.close()

    def start(self, shared: Any, *, brief: bool = False, held: float = 0, each_worker: float = 0) -> None:
        """Prepare to run tasks, if `held` bytes and one worker's fit in memory.

        A `brief` job ends within milliseconds, and is not worth a thread.
        """
        self._cleanup.close()
        self._shared = shared
        workers = 1 if brief else self._workers or worker_count(None)
        if self._executor is not None:
            require_memory(held, "this job")
            self._submit = self._cleanup.enter_context(remote.connect(self._executor, shared, self._stop))
            self._window = _REMOTE_WINDOW
            return
        workers = require_memory(held, "this job", each_worker=each_worker, workers=workers)
        self._cleanup.enter_context(one_blas_thread())
        self._submit = None
        if not brief:
            pool = ThreadPoolExecutor(workers, thread_name_prefix="fhindex")
            self._cleanup.callback(pool.shutdown, wait=True, cancel_futures=True)
            self._submit = lambda function, task: pool.submit(remote.call, function, shared, self._stop, task)
            self._window = 3 * workers

    def map(self, function: Callable[..., Any], tasks: Iterable[Task]) -> Iterator[tuple[Task, Any]]:
        """Yield each task with its result, as they finish. Tasks are drawn only as they are needed."""
        if self._submit is None:
            for task in tasks:
                with np.errstate(all="ignore"):
                    result = function(self._shared, self._stop, *task)
                yield task, result
            return
        waiting = iter(tasks)
        running: dict[Future[Any], Task] = {}
        self._cleanup.callback(lambda: [future.cancel() for future in running])
        while True:
            for task in itertools.islice(waiting, self._window - len(running)):
                running[self._submit(function, task)] = task
            if not running:
                return
            for future in wait(running, _POLL, FIRST_COMPLETED).done:
                task, result = running.pop(future), future.result()
                if isinstance(result, remote.Missing):
                    running[self._submit(function, task, again=True)] = task
                else:
                    yield task, result
            self.progress.advance()

    def run(self, function: Callable[..., Any], *task: Any) -> Any:
        """The result of one task."""
        ((_, result),) = self.map(function, [task])
        return result
