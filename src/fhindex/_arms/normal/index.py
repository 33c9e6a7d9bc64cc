"""Single bonuses. Each deadline's come from one sweep of it, or from long steps."""

import math

import numpy as np

from fhindex._arms.index_request import IndexRequest, rising
from fhindex._arms.normal.recursion import Recursion
from fhindex._checks import Floats, Ints
from fhindex._runtime.machine import require_memory
from fhindex._runtime.monitor import Monitor


def _solve(shared: tuple[Recursion, float], monitor: Monitor, deadline: int, pulls: Ints) -> Floats:
    """The bonuses after some increasing numbers of pulls, which share a deadline."""
    recursion, samples = shared
    least = int(pulls[0])
    if len(pulls) > 1:
        return recursion.sweep(samples + least, deadline - least, monitor)[pulls - least]
    return np.array([recursion.by_long_steps(samples + least, deadline - least, monitor)])


def _deadlines(recursion: Recursion, samples: float, remaining: Ints, pulls: Ints) -> Ints:
    """Play d + 1 adds at most discount**d times the posterior's spread; keep that to 1% of the error."""
    if recursion.discount == 1:
        return pulls + remaining
    share = 0.01 * recursion.error / recursion.spread(samples)
    enough = max(2, math.ceil(math.log(share) / math.log(recursion.discount)))
    block = enough // 4 + 1  # any later deadline will do, so let neighbours share one
    return np.where(remaining >= enough, (pulls // block + 1) * block + enough, pulls + remaining)


def _tasks(recursion: Recursion, deadlines: Ints, pulls: Ints) -> tuple[Ints, Floats]:
    """Where each task begins among distinct states in order of deadline and pulls, and its seconds."""
    plays = (deadlines - pulls).astype(float)
    begins = np.diff(deadlines, prepend=-1) != 0
    group = np.cumsum(begins) - 1
    seconds = recursion.long_step_seconds(plays)
    together = recursion.sweep_seconds(plays[begins])
    swept = (together < np.bincount(group, seconds))[group]
    starts = np.flatnonzero(begins | ~swept)
    return starts, np.where(swept, together[group], seconds)[starts]


def single_bonuses(
    recursion: Recursion, samples: float, remaining: Ints, pulls: Ints, request: IndexRequest
) -> Floats:
    """The bonuses in units of the noise, for a prior's samples and two arrays of one shape."""
    pairs = np.array([_deadlines(recursion, samples, remaining, pulls).ravel(), pulls.ravel()])
    (deadlines, distinct), places = np.unique(pairs, axis=1, return_inverse=True)
    starts, seconds = _tasks(recursion, deadlines, distinct)
    ends = np.append(starts, len(distinct))[1:]
    longest = int((deadlines - distinct)[starts[ends - starts > 1]].max(initial=1))
    require_memory(8 * longest, f"a sweep over {longest:,} plays")

    total = float(seconds.sum())
    request.runner.progress.begin(pulls.size)
    request.runner.expect(total, request.cheaper, tasks=len(starts))
    request.runner.start((recursion, samples), brief=total <= 0.01)
    tasks = (
        ((int(deadlines[start]), distinct[start:end]), time / total)
        for start, end, time in zip(starts, ends, seconds, strict=True)
    )
    bonuses = np.empty(len(distinct))
    for (deadline, served), found in request.runner.map(_solve, tasks):
        first, last = deadlines.searchsorted([deadline, deadline + 1])
        bonuses[first + distinct[first:last].searchsorted(served)] = found
    return rising(np.asarray(bonuses[places.reshape(pulls.shape)]), remaining, pulls)
