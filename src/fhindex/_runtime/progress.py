"""Telling the user how far a job has come: a bar, a callback or nothing."""

import functools
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from fhindex._checks import show

ProgressArgument = bool | Callable[[int, int], object] | None

BAR_DELAY = 2.0
"""Seconds before a terminal gets a bar that nobody asked for."""


@functools.cache
def _bar_class() -> Any:
    from tqdm import tqdm

    # No monitor thread and no process lock: a solver leaves nothing running.
    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


class Progress:
    """Counts finished indices. Only the thread that called the solver may use it."""

    def __init__(self, progress: ProgressArgument) -> None:
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise TypeError(
                f"progress must be True, False, None or a function of (done, total), not {show(progress)}"
            )
        self._choice = progress
        self._began = time.monotonic()
        self._bar: Any = None
        self._done = 0
        self.total = 0
        self.unit = " indices"

    def advance(self, count: int = 0) -> None:
        """Add finished indices; with none, only keep the bar's clock running."""
        self._done = min(self._done + count, self.total)
        if callable(self._choice):
            if count:
                self._choice(self._done, self.total)
        elif self._bar is not None:
            self._bar.update(self._done - self._bar.n)
        elif self._choice or (self._choice is None and self._overdue()):
            self._bar = _bar_class()(
                total=self.total, initial=self._done, unit=self.unit, unit_scale=True, miniters=0,
                leave=bool(self._choice),
            )  # fmt: skip

    def _overdue(self) -> bool:
        return time.monotonic() - self._began >= BAR_DELAY and sys.stderr is not None and sys.stderr.isatty()

    def finish(self) -> None:
        """Count whatever needed no work."""
        self.advance(self.total - self._done)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
