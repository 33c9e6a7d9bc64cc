"""Single bonuses of a Gaussian arm. Each deadline's come from one sweep of it, or from merged steps."""

import math
from dataclasses import dataclass

import numpy as np

from fhindex._arm.index_request import IndexRequest
from fhindex._checks import Floats, Ints
from fhindex._gaussian.bonus import (
    error_aimed_at,
    fineness_for,
    merged_bonus,
    merged_seconds,
    solve_deadline,
    sweep_seconds,
)
from fhindex._gaussian.prior import Prior
from fhindex._runtime.machine import require_memory
from fhindex._runtime.monitor import Monitor

_MERGING_ERROR = 0.005  # in units of the noise, times the square of the single steps


@dataclass(frozen=True)
class _Method:
    prior: Prior
    discount: float
    fineness: float
    single_steps: int


def _solve(method: _Method, monitor: Monitor, deadline: int, pulls: Ints) -> Floats:
    """The bonuses after some increasing numbers of pulls, which share a deadline."""
    prior = method.prior
    least = int(pulls[0])
    if len(pulls) > 1:
        found = solve_deadline((prior, method.discount, method.fineness), monitor, deadline, least)
        return found[pulls - least]
    bonus = merged_bonus(
        prior.samples + least,
        deadline - least,
        method.discount,
        method.single_steps,
        method.fineness,
        monitor,
    )
    return np.array([prior.noise_sd * bonus])


def _deadlines(method: _Method, remaining: Ints, pulls: Ints, error: float) -> Ints:
    """Play d + 1 adds at most discount**d times the posterior's spread; keep that to 1% of the error."""
    if method.discount == 1:
        return pulls + remaining
    share = 0.01 * error * math.sqrt(method.prior.samples)
    enough = max(2, math.ceil(math.log(share) / math.log(method.discount)))
    block = enough // 4 + 1  # any later deadline will do, so let neighbours share one
    return np.where(remaining >= enough, (pulls // block + 1) * block + enough, pulls + remaining)


def _tasks(method: _Method, deadlines: Ints, pulls: Ints) -> tuple[Ints, Floats]:
    """Where each task begins among distinct states in order of deadline and pulls, and its seconds."""
    plays = (deadlines - pulls).astype(float)
    begins = np.diff(deadlines, prepend=-1) != 0
    group = np.cumsum(begins) - 1
    seconds = merged_seconds(plays, method.single_steps, method.fineness)
    together = sweep_seconds(plays[begins], method.fineness)
    swept = (together < np.bincount(group, seconds))[group]
    starts = np.flatnonzero(begins | ~swept)
    return starts, np.where(swept, together[group], seconds)[starts]


def single_bonuses(prior: Prior, remaining: Ints, pulls: Ints, tol: float, request: IndexRequest) -> Floats:
    """The bonuses for two arrays of one shape."""
    error = error_aimed_at(prior, tol) / prior.noise_sd
    single_steps = math.ceil(math.sqrt(4 * _MERGING_ERROR / error)) + 8
    method = _Method(prior, request.discount, fineness_for(error), single_steps)
    pairs = np.array([_deadlines(method, remaining, pulls, error).ravel(), pulls.ravel()])
    (deadlines, distinct), places = np.unique(pairs, axis=1, return_inverse=True)
    starts, seconds = _tasks(method, deadlines, distinct)
    ends = np.append(starts, len(distinct))[1:]
    longest = int((deadlines - distinct)[starts[ends - starts > 1]].max(initial=1))
    require_memory(8 * longest, f"a sweep over {longest:,} plays")

    total = float(seconds.sum())
    request.runner.progress.begin(pulls.size)
    request.runner.expect(total, request.cheaper, tasks=len(starts))
    request.runner.start(method, brief=total <= 0.01)
    tasks = (
        ((int(deadlines[start]), distinct[start:end]), time / total)
        for start, end, time in zip(starts, ends, seconds, strict=True)
    )
    bonuses = np.empty(len(distinct))
    for (deadline, served), found in request.runner.map(_solve, tasks):
        first, last = deadlines.searchsorted([deadline, deadline + 1])
        bonuses[first + distinct[first:last].searchsorted(served)] = found
    return bonuses[places.reshape(pulls.shape)]
