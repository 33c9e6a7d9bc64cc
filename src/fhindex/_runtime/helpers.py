"""Sharing a job of a millisecond among threads, where a `Runner` would cost more than it gains."""

import _thread
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeVar

from fhindex._runtime.machine import address_room
from fhindex._runtime.monitor import Monitor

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

    Each number mostly gets the same stretch of the parts in every call. No work goes on after the return.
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
