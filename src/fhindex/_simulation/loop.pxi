"""The simulation loop."""

import numpy as np

from fhindex._policies.ties import TIE

from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from fhindex._arm.draws cimport BitGenerator, uniform
from fhindex._arm.track cimport Track, best_sample, largest_z
from fhindex._policies.kernels cimport Chooser
from fhindex._table.indexer cimport Place, TableIndexer

# From block_draws.pxi: BlockDraws
# From delay.pxi: Delay

cdef enum:
    INDEX, MYOPIC, THOMPSON, WINNER, EQUAL, BOUNDS, BLOCKS

KINDS = {"index": INDEX, "myopic": MYOPIC, "thompson": THOMPSON, "play-the-winner": WINNER, "equal": EQUAL}


cdef inline Py_ssize_t _best(const double* scores, Py_ssize_t arms, double tie,
                             BitGenerator* bits) noexcept nogil:
    """The arm with the highest score, a tie broken at random; or -1 if no arm is left."""
    cdef double least = scores[0]
    cdef Py_ssize_t k, tied = 0, best = 0
    if arms == 2 and abs(scores[0] - scores[1]) > 2 * tie * abs(scores[0]):
        return scores[1] > scores[0]
    for k in range(1, arms):
        least = max(least, scores[k])
    if least == -INFINITY:
        return -1
    least -= tie * abs(least)
    for k in range(arms):
        tied += scores[k] >= least
        best += k * <int>(scores[k] >= least)
    if tied > 1:
        tied = <Py_ssize_t>(uniform(bits) * tied)
        for k in range(arms):
            if scores[k] >= least:
                if not tied:
                    return k
                tied -= 1
    return best


cdef size_t[::1] _addresses(list objects, type kind):
    """Borrowed references, which can be followed without the GIL while the list lives."""
    if not all([isinstance(item, kind) for item in objects]):
        raise TypeError(f"expected objects of {kind}")
    return np.array([<size_t><PyObject*>item for item in objects] + [0], np.uintp)


def play_runs(list tracks, list seen_tracks, list indexers, bit_generator, setup, policy, Delay delay,
              Py_ssize_t first_run, outcomes, monitor):
    """Fill in the outcomes. The policy knows only `seen_tracks`, which without a delay are the tracks.

    The `policy` is one of KINDS, `BlockDraws`, or a function that gives distinct arms. That takes the plays
    left, and the arms whose states have changed since it was last called.
    """
    cdef const uint8_t[::1] stop = monitor.stop
    cdef double[::1] done = monitor.done
    cdef BitGenerator* bits = <BitGenerator*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    cdef BlockDraws blocks = policy if isinstance(policy, BlockDraws) else None
    cdef int kind = BLOCKS if blocks is not None else -1 if callable(policy) else policy
    cdef Py_ssize_t plays = setup.rule.plays
    cdef int64_t horizon = setup.horizon
    cdef double discount = setup.discount
    cdef double tie = TIE
    cdef double charge = setup.rule.charge or 0.0
    cdef double least_score = -INFINITY if setup.rule.charge is None else setup.rule.charge

    cdef double[::1] earned = outcomes.rewards
    cdef double[:, ::1] expected = outcomes.expected
    cdef const int64_t[::1] checkpoints = setup.checkpoints
    cdef int64_t[:, ::1] pulls = outcomes.pulls
    cdef double[:, ::1] totals = outcomes.totals, means = outcomes.means, squares = outcomes.squares
    cdef bint record = totals.shape[0] > 0
    cdef int64_t* played = &pulls[0, 0]
    cdef double[::1] statistics = outcomes.statistics
    cdef Py_ssize_t control = setup.control or 0
    cdef double[:, ::1] kept = outcomes.scripts
    cdef const double[:, ::1] scripts = setup.scripts
    cdef const double* script = NULL
    cdef int64_t end = 0 if scripts is None else horizon - scripts.shape[1]
    cdef double drift = setup.drift / max(horizon - 1, 1)

    cdef Py_ssize_t arms = len(tracks), runs = earned.shape[0], run, k, arm, count, live, current = 0
    cdef double[::1] failures = np.array([each_arm.failure for each_arm in setup.arms], float)
    cdef uint8_t[::1] changed = np.empty(arms, np.uint8)
    cdef double[::1] scores = np.empty(arms)
    cdef int64_t[::1] chosen = np.empty(arms, np.int64)
    cdef size_t[::1] track_addresses = _addresses(tracks, Track)
    cdef PyObject** each = <PyObject**>&track_addresses[0]
    cdef size_t[::1] seen_addresses = _addresses(seen_tracks, Track)
    cdef PyObject** seen = <PyObject**>&seen_addresses[0]
    cdef bint endless = setup.endless
    cdef Chooser chooser = None
    if kind == INDEX and any([indexer.lazy for indexer in indexers]):
        kind = BOUNDS
        chooser = Chooser(indexers, setup.tol)
        for k in range(arms):
            chooser.slots[k].state = (<Track>seen[k]).state
        chosen = chooser.chosen
    cdef size_t[::1] table_addresses = _addresses(indexers if kind == INDEX else [], TableIndexer)
    cdef PyObject** tables = <PyObject**>&table_addresses[0]
    cdef double[::1] place_storage = np.empty(arms * sizeof(Place) // 8)
    cdef Place* places = <Place*>&place_storage[0]
    cdef bint looking_up = kind == INDEX and plays == 1  # so cheap that the general case's tests would show
    cdef int64_t remaining
    cdef Py_ssize_t passed, moves, j
    cdef Py_ssize_t[2] moved
    cdef double weight, total, reward, origin = NAN, gap, offset, per_unit = 1 / setup.unit
    with nogil:
        for run in range(runs):
            for k in range(arms):
                (<Track>each[k]).begin(run)
                changed[k] = True
                if kind == INDEX:
                    (<TableIndexer>tables[k]).locate((<Track>each[k]).state, places + k)
            if delay is not None:
                delay.begin(each, seen)
            if record:
                played = &pulls[run, 0]
                origin = NAN
            if kind == WINNER:
                current = <Py_ssize_t>(uniform(bits) * arms)
            elif kind == BOUNDS:
                chooser.forget()
            elif kind == BLOCKS:
                blocks.begin(each)
            if scripts is not None:
                script = &scripts[(first_run + run) % scripts.shape[0], 0]
            live = arms
            for k in range(arms):
                if (<Track>each[k]).finished:
                    live -= 1
                    if kind == BOUNDS:
                        chooser.retire(k)
            weight = 1
            total = 0
            passed = 0
            for remaining in range(horizon, end, -1):
                if stop[0] or not live:
                    break
                if not remaining & 255:
                    done[0] = (run + 1 - <double>remaining / horizon) / runs
                count = 0
                if looking_up and live == arms:
                    for k in range(arms):
                        reward = (<TableIndexer>tables[k]).at(places + k, 1 if endless else remaining)
                        scores[k] = reward if reward >= least_score else -INFINITY
                    chosen[0] = _best(&scores[0], arms, tie, bits)
                    count = chosen[0] >= 0
                elif kind < 0:
                    with gil:
                        for arm in policy(remaining, [k for k in range(arms) if changed[k]]):
                            chosen[count] = arm
                            count += 1
                    memset(&changed[0], 0, arms)
                elif kind == BOUNDS:
                    chooser.draw(bits, plays)
                    count = chooser.decide(1 if endless else remaining, plays, least_score, False)
                elif kind == WINNER or kind == BLOCKS:
                    chosen[0] = current if kind == WINNER else blocks.assign(seen, remaining, bits)
                    count = 1
                else:
                    for k in range(arms):
                        if live < arms and (<Track>each[k]).finished:
                            reward = -INFINITY
                        elif kind == INDEX:
                            reward = (<TableIndexer>tables[k]).at(places + k, 1 if endless else remaining)
                        elif kind == MYOPIC:
                            reward = (<Track>seen[k]).mean()
                        elif kind == THOMPSON:
                            reward = (<Track>seen[k]).sample(bits)
                        else:
                            reward = 0
                        scores[k] = reward if reward >= least_score else -INFINITY
                    while count < plays:
                        if kind == THOMPSON:
                            arm = best_sample(seen, &scores[0], arms, tie, bits)
                        else:
                            arm = _best(&scores[0], arms, tie, bits)
                        if arm < 0:
                            break
                        chosen[count] = arm
                        scores[arm] = -INFINITY
                        count += 1
                for k in range(count):
                    arm = chosen[k]
                    if script == NULL:
                        if drift:
                            (<Track>each[arm]).lift = drift * (horizon - remaining)
                        reward = (<Track>each[arm]).play(bits)
                    else:
                        reward = script[horizon - remaining]
                        if reward == reward:
                            (<Track>each[arm]).observe(reward)
                    earned[run] += weight * (reward - charge)
                    total += weight * ((<Track>each[arm]).truth - charge)
                    played[arm] += 1
                    if record:
                        if kept.shape[0]:
                            kept[run, horizon - remaining] = reward
                        totals[run, arm] += reward
                        if origin != origin:
                            origin = reward
                        offset = (reward - origin) * per_unit
                        gap = offset - means[run, arm]
                        means[run, arm] += gap / played[arm]
                        squares[run, arm] += gap * (offset - means[run, arm])
                    moves = reward == reward
                    if delay is not None:
                        moves = delay.exchange(each, seen, arm, reward, moved)
                        reward = delay.reward
                    for j in range(moves):
                        if delay is not None:
                            arm = moved[j]
                            if kind == INDEX:
                                (<TableIndexer>tables[arm]).locate((<Track>seen[arm]).state, places + arm)
                        elif kind == INDEX:
                            (<TableIndexer>tables[arm]).follow((<Track>each[arm]).state,
                                                               (<Track>each[arm]).outcome, places + arm)
                        changed[arm] = True
                        if (<Track>each[arm]).finished:
                            live -= 1
                            if kind == BOUNDS:
                                chooser.retire(arm)
                        elif kind == BOUNDS:
                            chooser.moved(arm)
                        elif kind == WINNER and reward == failures[arm] and arm == current:
                            current = (current + 1) % arms
                weight *= discount
                if horizon - remaining + 1 == checkpoints[passed]:
                    expected[run, passed] = total
                    passed += 1
            if statistics.shape[0]:
                statistics[run] = largest_z(each, arms, control)
