"""What a job's tasks cost, and from that what a cluster would take."""

import importlib.util
import itertools
import pickle
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

import fhindex as fh
import instances
from measure import Figure, timed

WORKERS = 100


class Stopwatch(Executor):
    """Runs each task at once and times it. Tasks sent before any result is collected form a round."""

    def __init__(self) -> None:
        self.tasks: list[tuple[int, float, int]] = []  # round, seconds, bytes both ways
        self.round = 0

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future:
        start, future = time.perf_counter(), Future()
        result = function(*arguments)
        self.tasks.append((self.round, time.perf_counter() - start, len(pickle.dumps((arguments, result)))))
        future.set_result(result)
        future.result = lambda: self._collect(result)
        return future

    def _collect(self, result: Any) -> Any:
        self.round += 1
        return result


def cluster(quick: bool, seed: int) -> Iterator[Figure]:
    n, horizon = (250, 100) if quick else (2000, 600)
    jobs = {
        f"cluster: random chain, n {n}, T 50": (fh.solve_finite, instances.random_chain(n, seed), 50),
        f"cluster: Bernoulli, T {horizon}": (fh.solve_relevant, fh.BernoulliArm(), horizon),
    }
    for case, (solver, *arguments) in jobs.items():
        watch, start = Stopwatch(), time.perf_counter()
        solver(*arguments, executor=watch, progress=False)
        work = sum(seconds for _, seconds, _ in watch.tasks)
        serial = time.perf_counter() - start - work
        rounds = [
            [task[1] for task in tasks] for _, tasks in itertools.groupby(watch.tasks, lambda task: task[0])
        ]
        yield Figure(case, "tasks", len(watch.tasks), work)
        yield Figure(case, "MB of tasks and results", sum(size for _, _, size in watch.tasks) / 1e6)
        yield Figure(case, "seconds in the caller", serial)
        modelled = serial + sum(max(*times, sum(times) / WORKERS) for times in rounds)
        yield Figure(case, f"modelled seconds on {WORKERS} workers", modelled)
    if importlib.util.find_spec("distributed"):
        from distributed import Client, LocalCluster

        options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
        with LocalCluster(host="127.0.0.1", **options) as local, Client(local) as client:
            seconds, _ = timed(lambda: fh.solve_relevant(fh.BernoulliArm(), 60, executor=client), 3)
        yield Figure("Dask, two local workers, tiny tasks", "milliseconds a task", 1000 * seconds / 60)
