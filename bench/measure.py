"""Clocks and memory gauges."""

import multiprocessing
import os
import platform
import re
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import scipy

import fhindex as fh


@dataclass
class Figure:
    """`goal` is a floor, or with `at_most` a ceiling. Goals apply to the full sizes on two cores."""

    case: str
    measure: str
    value: float
    seconds: float | None = None
    goal: float | None = None
    at_most: bool = False
    stderr: float | None = None


Figures = Iterator[Figure]


def timed(work: Callable[[], Any], patience: float = 2.0) -> tuple[float, Any]:
    """The least seconds over the repeats that start within `patience` seconds, and the last result."""
    best, deadline = np.inf, time.perf_counter() + patience
    while True:
        start = time.perf_counter()
        result = work()
        best = min(best, time.perf_counter() - start)
        if time.perf_counter() > deadline:
            return best, result
        del result  # or two would count towards the peak


def peak_bytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # getrusage would count the parent's peak too
        return 1024 * float(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0])
    if hasattr(memory := psutil.Process().memory_info(), "peak_wset"):
        return memory.peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _solve(
    solver: str, build: Callable[..., Any], size: tuple[int, ...], horizon: int, options: dict
) -> dict:
    arm = build(*size)
    seconds, table = timed(lambda: getattr(fh, solver)(arm, horizon, progress=False, **options), patience=0.5)
    return {"seconds": seconds, "megabytes": peak_bytes() / 1e6, "table_megabytes": table.values.nbytes / 1e6}


def in_new_process(work: Callable[..., Any], *arguments: Any) -> Any:
    """Run a function where nothing else has used memory or changed settings."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def solved_apart(
    solver: str, build: Callable[..., Any], size: tuple[int, ...], horizon: int, **options: Any
) -> dict:
    """The seconds that a solver takes on build(*size), and the peak memory of its whole process."""
    return in_new_process(_solve, solver, build, size, horizon, options)


def machine() -> dict[str, Any]:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    return {
        "processor": names[0] if names else platform.processor(),
        "cores": os.cpu_count(),
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": scipy.__version__,
        "fhindex": fh.__version__,
    }
