"""Running a job's tasks: in the calling thread, on threads of our own, or on the user's executor.

A task is a call ``function(shared, monitor, *arguments)``. `shared` is what all of a job's tasks read. The
kernels poll the `Monitor`, so that neither Ctrl-C nor the progress bar need wait for a task to end.
"""

import _thread
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Any, Self, TypeAlias, TypeVar

import numpy as np

from fhindex._messages import show
from fhindex._runtime import blas, dask, remote
from fhindex._runtime.machine import (
    ARENA_BYTES,
    address_room,
    free_heap,
    require_address_space,
    require_memory,
    stack_bytes,
    worker_count,
)
from fhindex._runtime.monitor import Monitor
from fhindex._runtime.progress import Progress, ProgressLike
from fhindex._runtime.remote import Connection, Job, Missing, Task, TaskFunction, Threads

if TYPE_CHECKING:
    from distributed import Client

ExecutorLike: TypeAlias = "Executor | Client | None"

POLL = 0.1  # seconds between looks at the clock, and on Windows at Ctrl-C
_REMOTE_WINDOW = 1024  # tasks in flight on an executor, whose size we cannot know


def _within_address_space(workers: int, held: float, each_worker: float, uses_blas: bool) -> int:
    """How many threads have room for their stacks, heaps and buffers. 0 means the caller's own thread.

    The process keeps a thread's stack and heap for later threads. So one that took them without room to
    spare would leave too little for the same job again.
    """
    if address_room() == math.inf:
        return workers
    if uses_blas:
        blas.map_first_buffer()
    thread = stack_bytes() + ARENA_BYTES
    spare = address_room() - held - each_worker - thread
    if spare < 0:  # the caller's thread can still use what an earlier job has left in its heap
        require_address_space(held + each_worker - free_heap(), "this job")
        return 0
    another = each_worker + thread + (blas.buffer_bytes() if uses_blas else 0)
    return min(workers, 1 + int(spare // another))


class _OwnThreads(Threads):
    def submit(self, function: TaskFunction, monitor: Monitor, task: Task) -> Future[object]:
        try:
            return super().submit(function, monitor, task)
        except RuntimeError as error:
            raise MemoryError(f"the system refuses another thread ({error}); use fewer workers") from None


class Runner:
    """The `workers`, `executor` and `progress` of one call. Use it as a context manager."""

    def __init__(
        self, workers: int | None = None, executor: object = None, progress: ProgressLike = False
    ) -> None:
        self.workers = None if workers is None else worker_count(workers)
        if not (executor is None or isinstance(executor, Executor) or dask.is_client(executor)):
            known = "a concurrent.futures.Executor or a Dask Client"
            raise TypeError(f"executor must be {known}, not {show(executor)}")
        self.executor = executor
        self.progress_argument = progress
        self.progress = Progress(progress)
        self._stop = np.zeros(1, dtype=np.uint8)
        self._cleanup = ExitStack()
        self._shared: object = None
        self._connection: Connection | None = None
        self._window = 0

    def again(self) -> "Runner":
        """A new one with the same arguments, for a call that runs several jobs."""
        return Runner(self.workers, self.executor, self.progress_argument)

    def for_side_job(self) -> "Runner":
        """A new one for work that the user's function of progress should not hear of."""
        return Runner(self.workers, self.executor, False if self.progress_argument is False else None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: Any) -> None:
        self._stop[0] = 1
        try:
            self._cleanup.__exit__(*error)
            if error[0] is None:
                self.progress.finish()
        finally:
            self.progress.close()

    def expect(self, core_seconds: float, cheaper: str, tasks: float = math.inf, steady: bool = True) -> None:
        """Predict the job's length from its work, and name a cheaper way in case that is very long."""
        cores = 1
        if core_seconds > 1:  # asking the system takes longer than the shortest jobs
            usable = worker_count(None)
            cores = dask.thread_count(self.executor) or min(usable, self.workers or usable)
        self.progress.expect(core_seconds / max(1, min(cores, tasks)), cheaper, steady)

    def start(
        self,
        shared: object,
        *,
        brief: bool = False,
        held: float = 0,
        each_worker: float = 0,
        uses_blas: bool = False,
    ) -> None:
        """Prepare to run tasks, if `held` bytes and one worker's fit in memory.

        A `brief` job ends within milliseconds, and is not worth a thread.
        """
        self._cleanup.close()
        self._shared = shared
        if self.executor is not None:
            require_memory(held, "this job")
            connect = dask.connect if dask.is_client(self.executor) else remote.connect
            self._connection = self._cleanup.enter_context(connect(self.executor, Job(shared, uses_blas)))
            self._window = _REMOTE_WINDOW
            return
        workers = 1 if brief else self.workers or worker_count(None)
        workers = require_memory(held, "this job", each_worker=each_worker, workers=workers)
        workers = _within_address_space(0 if brief else workers, held, each_worker, uses_blas)
        if uses_blas:
            self._cleanup.enter_context(blas.one_blas_thread())
        self._connection = None
        if workers:
            pool = ThreadPoolExecutor(workers, thread_name_prefix="fhindex")
            self._cleanup.callback(pool.shutdown, wait=True, cancel_futures=True)
            self._connection = _OwnThreads(pool, Job(shared, uses_blas))
            self._window = 3 * workers

    def map(self, function: TaskFunction, tasks: Iterable[tuple[Task, float]]) -> Iterator[tuple[Task, Any]]:
        """Yield each task with its result, as they finish.

        Each task comes with its share of the job's work. Tasks are drawn only as they are needed.
        """
        if self._connection is None:
            for task, share in tasks:
                with np.errstate(all="ignore"):
                    result = function(self._shared, Monitor(self._stop), *task)
                yield task, result
                self.progress.advance(share)
            return
        waiting = iter(tasks)
        running: dict[Future[object], tuple[Task, float, Monitor]] = {}
        self._cleanup.callback(lambda: [future.cancel() for future in running])
        while True:
            for task, share in itertools.islice(waiting, self._window - len(running)):
                monitor = Monitor(self._stop)
                running[self._connection.submit(function, monitor, task)] = task, share, monitor
            if not running:
                return
            finished = 0.0
            for future in wait(running, POLL, FIRST_COMPLETED).done:
                task, share, monitor = running.pop(future)
                result = future.result()
                if isinstance(result, Missing):
                    running[self._connection.resubmit(function, task)] = task, share, monitor
                else:
                    finished += share
                    yield task, result
            self._connection.check()
            under_way = sum(share * monitor.done.item() for _, share, monitor in running.values())
            self.progress.advance(finished, under_way)

    def run(self, function: TaskFunction, *task: object, share: float = 1.0) -> Any:
        """The result of one task."""
        ((_, result),) = self.map(function, [(task, share)])
        return result


Part = TypeVar("Part")


def _taken(queues: list[deque[Part]], own: int, monitor: Monitor) -> Iterator[Part]:
    """A thread's own parts from the front, and then the others' from the back."""
    for take in (queues[own].popleft, *(queue.pop for queue in queues)):
        with suppress(IndexError):
            while not monitor.stopped:
                yield take()


def share_out(
    work: Callable[[int, Iterator[Part], Monitor], None], parts: Sequence[Part], threads: int
) -> None:
    """Have ``work(number, its parts, monitor)`` cover the parts, here and in new threads that start in time.

    This is for a job of a millisecond, where a `Runner` would cost more than it gains. Each number mostly
    gets the same stretch of the parts in every call. No work goes on after the return.
    """
    monitor = Monitor()
    if threads == 1:
        work(0, iter(parts), monitor)
        return
    queues = [
        deque(parts[len(parts) * k // threads : len(parts) * (k + 1) // threads]) for k in range(threads)
    ]
    claims = [_thread.allocate_lock() for _ in range(threads - 1)]
    errors: list[BaseException] = []

    def run(number: int) -> None:
        try:
            work(number, _taken(queues, number, monitor), monitor)
        except BaseException as error:
            errors.append(error)
            monitor.stop[0] = 1

    def help_out(number: int, claim: _thread.LockType) -> None:
        if claim.acquire(False):
            run(number)
            claim.release()

    try:
        if address_room() == math.inf:
            with suppress(RuntimeError):  # if the system refuses a thread, the others do more
                for helper in enumerate(claims, 1):
                    _thread.start_new_thread(help_out, helper)  # unlike Thread.start, this does not wait
        run(0)
        while claims:
            claims[-1].acquire()
            claims.pop()
    finally:
        monitor.stop[0] = 1
        for claim in claims:  # after Ctrl-C
            claim.acquire(timeout=10)
    if errors:
        raise errors[0]
