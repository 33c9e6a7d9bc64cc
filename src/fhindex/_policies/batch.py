"""Decisions for an array of runs, in compiled code. Neither the threads nor the caches change any."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Ints, is_masked
from fhindex._policies.index_rule import IndexRule
from fhindex._policies.kernels import StateChooser
from fhindex._runtime.helpers import share_out
from fhindex._runtime.machine import cache_bytes
from fhindex._runtime.monitor import Monitor

_THREAD_SECONDS = 6e-4  # the least work that pays for a thread
_SLICES = 4  # of each thread's runs, so that one that is ahead can help the others...
_SLICE_STATES = 50_000  # ...and more if they would be longer than this, so that Ctrl-C is soon seen
_KEPT_FOR_A_RUN = 8  # states
_KEPT_BYTES = 100  # for each, at most


def _with_indices(rule: IndexRule, runs: NDArray[Any], remaining: Ints) -> NDArray[Any]:
    """Arms that solve their own tables are given by their indices, found once for each distinct state."""
    given = [k for k, source in enumerate(rule.sources) if source.solves]
    ready = runs.dtype.char in ("d", np.dtype(np.int64).char) and runs.dtype.isnative and runs.flags.aligned
    numbers = runs if ready and not given else runs.astype(np.float64)
    for k in given:
        rows = np.column_stack([numbers[:, k], remaining])
        _, firsts, places = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        states = map(tuple, runs[firsts, k].tolist()) if rule.components else runs[firsts, k, 0].tolist()
        found = [rule.numbers(k, *pair)[0] for pair in zip(states, remaining[firsts].tolist(), strict=True)]
        numbers[:, k, 0] = np.take(found, places.ravel())
    return numbers


def _as_numbers(rule: IndexRule, runs: object, chooser: StateChooser) -> NDArray[Any] | None:
    """An array by run, arm and component, if the states are plainly one."""
    if not isinstance(runs, np.ndarray) or is_masked(runs) or runs.dtype.kind not in "iuf" or not len(runs):
        return None
    shape = (len(rule.sources), len(rule.components)) if rule.components else (len(rule.sources),)
    if runs.shape[1:] != shape:
        return None
    for source, indexer in dict(zip(rule.sources, chooser.indexers, strict=True)).items():
        if len(source.arm._components) != len(rule.components) or not (indexer.numeric or source.solves):
            return None
    return np.asarray(runs).reshape(len(runs), shape[0], -1)


def _fill(
    rule: IndexRule, choosers: list[StateChooser], runs: NDArray[Any], remaining: Ints, chosen: Ints
) -> int:
    count = len(runs)
    draws = choosers[0].uniforms(chosen.size).reshape(chosen.shape)
    useful = int(count * rule.row_seconds / _THREAD_SECONDS)
    threads = min(useful, count, rule.cores) if useful > 1 else 1
    choosers += [rule.borrow() for _ in range(threads - 1)]
    step = min(
        math.ceil(count / (_SLICES * threads)) if threads > 1 else count, 1 + _SLICE_STATES // runs.shape[1]
    )
    room = cache_bytes() // 2
    last = choosers[0].last_batch(count, room)
    kept = min(_KEPT_FOR_A_RUN * count, room // _KEPT_BYTES // rule.cores)
    failures = [count]
    seconds = []

    def work(number: int, firsts: Iterator[int], monitor: Monitor) -> None:
        began = time.perf_counter()
        chooser = choosers[number]
        if chooser.reserved < kept:
            chooser.reserve(kept)
        chooser.watch(monitor)
        try:
            for first in firsts:
                end = min(first + step, count)
                done = chooser.choose_rows(runs, remaining, rule.charge, draws, last, chosen, first, end)
                if done < end:
                    failures.append(done)
        finally:
            chooser.watch(None)
        seconds.append(time.perf_counter() - began)

    share_out(work, range(0, count, step), threads)
    rule.row_seconds = sum(seconds) / count
    return min(failures)


def choose_rows(rule: IndexRule, runs: object, remaining: Ints, chosen: Ints) -> int:
    """Fill `chosen` for the leading runs, and count them. The rest are for slower code to judge."""
    idle = rule.idle
    choosers = [rule.borrow()]
    try:
        numbers = _as_numbers(rule, runs, choosers[0])
        if numbers is None:
            return 0
        return _fill(rule, choosers, _with_indices(rule, numbers, remaining), remaining, chosen)
    finally:
        idle.extend(reversed(choosers))  # so that each meets the same runs' states in the next call
