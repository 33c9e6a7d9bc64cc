"""Spreading one large sweep over workers, a band at a time. The bands do not depend on the workers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fhindex._checks import Floats, Ints
from fhindex._runtime.tasks import Runner, Task
from fhindex._solvers.problem import Problem, Stages

Records = NDArray[np.void]

TASKS = 256
"""About how many tasks a large job is cut into: enough to balance a small cluster."""


def _first_pass(problem: Problem, stop: Any, stages: Stages) -> tuple[Records, Records]:
    return problem.sweep(stages, stop).first_pass(stages.nested)


def _work(
    problem: Problem, stop: Any, stages: Stages, band: Records, entries: Records, live: Any, split: bool
) -> tuple[Records, Records]:
    """Split a band or solve it. Return its entries, reordered, and the parts that are left to do."""
    sweep = problem.sweep(stages, stop)
    live = np.unpackbits(live, count=stages.size)
    entries, band = entries.copy(), band.copy()
    band["start"], band["count"] = 0, len(entries)
    if split:
        return entries, sweep.survey(entries, band, live)
    sweep.refine(entries, band, live)
    return entries, band[:0]


def solve_in_bands(runner: Runner, stages: Stages, share: float) -> Floats:
    """What `Problem.solve` gives, for the runner's problem. An entry is `share` of a unit of progress."""
    entries, bands = runner.run(_first_pass, stages)
    floor = np.zeros(stages.size)  # the lower edge of each entry's band: it is live for bands below that
    grain = len(entries) / TASKS

    def numbers(some: Records) -> Ints:
        return np.asarray(stages.offset[some["stage"]] + some["row"])

    def accept(parts: Records) -> Records:
        inside = entries[parts["start"][0] :][: parts["count"].sum()]
        floor[numbers(inside)] = np.repeat(parts["lo"], parts["count"])
        runner.progress.advance(int(share * (parts["count"] - parts["needed"]).sum()))
        return parts[parts["needed"] > 0]

    def tasks(parts: Records, split: bool) -> Iterator[Task]:
        for k, part in enumerate(parts):
            inside = entries[part["start"] :][: part["needed"]]
            yield stages, parts[k : k + 1], inside, np.packbits(floor >= part["hi"]), split

    bands = accept(bands)
    while (large := (bands["needed"] > grain) & (bands["pieces"] > 0)).any():
        found = [bands[~large]]
        for (_, band, inside, _, _), (reordered, parts) in runner.map(_work, tasks(bands[large], True)):
            inside[:] = reordered
            parts["start"] += band["start"]
            found.append(accept(parts))
        bands = np.concatenate(found)
    # Low bands have the most live rows, so they go first.
    for (_, _, inside, _, _), (solved, _) in runner.map(_work, tasks(bands[bands["lo"].argsort()], False)):
        inside[:] = solved
        runner.progress.advance(int(share * len(solved)))
    indices = np.zeros(stages.size)
    indices[numbers(entries)] = entries["index"]
    return indices
