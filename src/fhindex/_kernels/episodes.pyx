"""The simulation loop. A track is one arm in one run: it can be scored, and it can be played."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, sqrt
from libc.stdint cimport int64_t, uint8_t

from fhindex._kernels.draws cimport BitGenerator, gamma, normal, pick, uniform

cdef enum:
    INDEX, MYOPIC, THOMPSON, WINNER

KINDS = {"index": INDEX, "myopic": MYOPIC, "thompson": THOMPSON, "play-the-winner": WINNER}


cdef class Track:
    """With a table, the caller has checked that it covers every state that a run can reach."""

    cdef const double[::1] values
    cdef const int64_t[::1] offsets
    cdef int64_t number, depth  # of the current state, in the table
    cdef double truth           # this run's true mean reward, if there is one

    def use_table(self, values, offsets):
        self.values, self.offsets = values, offsets

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        pass

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        return 0.0

    cdef double mean(self) noexcept nogil:
        return 0.0

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        """A mean reward drawn from the posterior."""
        return 0.0

    cdef double index(self, int64_t remaining) noexcept nogil:
        return self.values[self.offsets[self.depth + remaining - 1] + self.number]


cdef class CountTrack(Track):
    """`cumulative` has each run's true probabilities, and `shift` is the start less the table's start."""

    cdef const double[::1] posterior, payoffs, truths
    cdef const double[:, ::1] cumulative
    cdef const int64_t[::1] shift
    cdef int64_t[::1] seen
    cdef const double* chances
    cdef Py_ssize_t outcomes
    cdef bint numbered

    def __init__(self, posterior, payoffs, cumulative, truths, shift):
        self.posterior, self.payoffs, self.cumulative, self.truths = posterior, payoffs, cumulative, truths
        self.outcomes = len(payoffs)
        self.seen = np.zeros(self.outcomes, np.int64)
        self.numbered = shift is not None
        self.shift = shift

    def state(self):
        """The counts seen in this run."""
        return [self.seen[k] for k in range(self.outcomes)]

    cdef inline void _renumber(self) noexcept nogil:
        cdef int64_t term, k, j
        self.number = self.depth = 0
        for k in range(self.outcomes):
            self.depth += self.seen[k] + self.shift[k]
            term = self.depth
            for j in range(1, k + 1):
                term = term * (self.depth + j) // (j + 1)
            self.number += term

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.outcomes):
            self.seen[k] = 0
        self.chances, self.truth = &self.cumulative[run, 0], self.truths[run]
        if self.numbered:
            self._renumber()

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        cdef Py_ssize_t outcome
        cdef int64_t first
        if self.outcomes == 2:  # the common case, with no branch on the outcome and no renumbering
            first = uniform(bits) < self.chances[0]
            self.seen[0] += first
            self.seen[1] += 1 - first
            self.depth += 1
            self.number += self.depth + first
            return self.payoffs[1 - first]
        outcome = pick(self.chances, self.outcomes, uniform(bits))
        self.seen[outcome] += 1
        if self.numbered:
            self._renumber()
        return self.payoffs[outcome]

    cdef double mean(self) noexcept nogil:
        cdef double total = 0, mean = 0
        cdef Py_ssize_t k
        for k in range(self.outcomes):
            total += self.posterior[k] + self.seen[k]
        for k in range(self.outcomes):
            mean += (self.posterior[k] + self.seen[k]) / total * self.payoffs[k]
        return mean

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        cdef double total = 0, mean = 0, weight
        cdef Py_ssize_t k
        for k in range(self.outcomes):
            weight = gamma(bits, self.posterior[k] + self.seen[k])
            total += weight
            mean += weight * self.payoffs[k]
        if total > 0:
            return mean / total
        for k in range(self.outcomes):  # every draw underflowed, so one outcome has nearly all the mass
            total += self.posterior[k]
            if uniform(bits) * total < self.posterior[k]:
                mean = self.payoffs[k]
        return mean


cdef class ChainTrack(Track):
    """Runs start in row 0. `numbers` and `depths` place each row in the table."""

    cdef const int64_t[::1] indptr, indices, numbers, depths
    cdef const double[::1] cumulative, rewards
    cdef readonly int64_t row

    def __init__(self, indptr, indices, cumulative, rewards, numbers, depths):
        self.indptr, self.indices, self.cumulative, self.rewards = indptr, indices, cumulative, rewards
        self.numbers, self.depths = numbers, depths

    def state(self):
        return self.row

    cdef inline void _enter(self, int64_t row) noexcept nogil:
        self.row, self.number, self.depth = row, self.numbers[row], self.depths[row]

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self._enter(0)

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        cdef double reward = self.rewards[self.row]
        cdef int64_t first = self.indptr[self.row], count = self.indptr[self.row + 1] - first
        if count:  # the deepest states have no moves, and only a run's last play reaches them
            self._enter(self.indices[first + pick(&self.cumulative[first], count, uniform(bits))])
        return reward

    cdef double mean(self) noexcept nogil:
        return self.rewards[self.row]


cdef class WalkTrack(Track):
    """`own` and `tabled` are the starting (mean, samples) under the arm's prior and the table's."""

    cdef const double[::1] truths
    cdef double noise_sd, start_mean, samples, table_mean, table_samples, total
    cdef int64_t shift, pulls

    def __init__(self, truths, double noise_sd, own, tabled, int64_t shift):
        self.truths, self.noise_sd, self.shift = truths, noise_sd, shift
        self.start_mean, self.samples = own
        self.table_mean, self.table_samples = tabled

    def state(self):
        """The sum and the number of this run's rewards."""
        return self.total, self.pulls

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self.truth, self.total, self.pulls = self.truths[run], 0.0, 0

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        cdef double reward = self.truth + self.noise_sd * normal(bits)
        self.total += reward
        self.pulls += 1
        return reward

    cdef double mean(self) noexcept nogil:
        return (self.samples * self.start_mean + self.total) / (self.samples + self.pulls)

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        return self.mean() + self.noise_sd / sqrt(self.samples + self.pulls) * normal(bits)

    cdef double index(self, int64_t remaining) noexcept nogil:
        self.number = self.depth = self.shift + self.pulls
        return ((self.table_samples * self.table_mean + self.total) / (self.table_samples + self.pulls)
                + Track.index(self, remaining))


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


def play_runs(list tracks, bit_generator, policy, Py_ssize_t plays, double least_score, double charge,
              double tie, int64_t horizon, double discount, Py_ssize_t runs, const uint8_t[::1] stop):
    """Each run's discounted reward, the same with true means for rewards, and the plays of each arm.

    `policy` is one of KINDS, or a function from the plays left to a list of distinct arms.
    """
    cdef BitGenerator* bits = <BitGenerator*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
    cdef Py_ssize_t arms = len(tracks), run, k, arm, count, current = 0
    results = np.zeros(runs), np.zeros(runs), np.zeros(arms, np.int64)
    cdef double[::1] earned = results[0], expected = results[1], scores = np.empty(arms)
    cdef int64_t[::1] played = results[2], chosen = np.empty(arms, np.int64)
    cdef size_t[::1] addresses = np.array([<size_t><PyObject*><Track?>track for track in tracks], np.uintp)
    cdef PyObject** each = <PyObject**>&addresses[0]
    cdef int kind = -1 if callable(policy) else policy
    cdef int64_t remaining
    cdef double weight, reward
    with nogil:
        for run in range(runs):
            for k in range(arms):
                (<Track>each[k]).begin(run)
            if kind == WINNER:
                current = <Py_ssize_t>(uniform(bits) * arms)
            weight = 1
            for remaining in range(horizon, 0, -1):
                if stop[0]:
                    break
                count = 0
                if kind < 0:
                    with gil:
                        for arm in policy(remaining):
                            chosen[count] = arm
                            count += 1
                elif kind == WINNER:
                    chosen[0], count = current, 1
                else:
                    for k in range(arms):
                        if kind == INDEX:
                            reward = (<Track>each[k]).index(remaining)
                        elif kind == MYOPIC:
                            reward = (<Track>each[k]).mean()
                        else:
                            reward = (<Track>each[k]).sample(bits)
                        scores[k] = reward if reward >= least_score else -INFINITY
                    while count < plays:
                        arm = _best(&scores[0], arms, tie, bits)
                        if arm < 0:
                            break
                        chosen[count], scores[arm] = arm, -INFINITY
                        count += 1
                for k in range(count):
                    arm = chosen[k]
                    reward = (<Track>each[arm]).play(bits)
                    earned[run] += weight * (reward - charge)
                    expected[run] += weight * ((<Track>each[arm]).truth - charge)
                    played[arm] += 1
                    if kind == WINNER and reward == 0:
                        current = (current + 1) % arms
                weight *= discount
    return results
