"""The simulation loop. A track is one arm in one run: it can be scored, and it can be played."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from cpython.ref cimport PyObject
from libc.math cimport INFINITY, copysign, exp, log, sqrt
from libc.stdint cimport int64_t, uint8_t

from fhindex._arm.draws cimport BitGenerator, gamma, normal, pick, uniform

cdef enum:
    INDEX, MYOPIC, THOMPSON, WINNER

KINDS = {"index": INDEX, "myopic": MYOPIC, "thompson": THOMPSON, "play-the-winner": WINNER}


cdef struct Draw:       # anchor + sign * exp(log_gap), which keeps the digits that one double would lose
    double anchor
    double sign
    double log_gap


cdef inline Draw _draw(double anchor, double gap, double exponent) noexcept nogil:
    """anchor + gap * exp(exponent)."""
    return Draw(anchor, copysign(1.0, gap), log(abs(gap)) + exponent) if gap else Draw(anchor, 0.0, 0.0)


cdef inline double _compare(Draw a, Draw b) noexcept nogil:
    """A number with the sign of a - b."""
    if a.anchor != b.anchor:
        return (a.anchor - b.anchor) + (a.sign * exp(a.log_gap) - b.sign * exp(b.log_gap))
    if a.sign != b.sign or a.log_gap == b.log_gap:
        return a.sign - b.sign
    return a.sign * (a.log_gap - b.log_gap)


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

    cdef Draw last_sample(self) noexcept nogil:
        """What `sample` last gave, before rounding."""
        return Draw(0.0, 0.0, 0.0)

    cdef double index(self, int64_t remaining) noexcept nogil:
        return self.values[self.offsets[self.depth + remaining - 1] + self.number]


cdef class CountTrack(Track):
    """`cumulative` has each run's true probabilities, and `shift` is the start less the table's start."""

    cdef const double[::1] posterior, payoffs, truths
    cdef const double[:, ::1] cumulative
    cdef const int64_t[::1] shift
    cdef int64_t[::1] seen
    cdef double[::1] weights, exponents     # the last sample's gamma draws
    cdef const double* chances
    cdef Py_ssize_t outcomes
    cdef bint numbered

    def __init__(self, posterior, payoffs, cumulative, truths, shift):
        self.posterior, self.payoffs, self.cumulative, self.truths = posterior, payoffs, cumulative, truths
        self.outcomes = len(payoffs)
        self.seen = np.zeros(self.outcomes, np.int64)
        self.weights, self.exponents = np.zeros((2, self.outcomes))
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
        cdef double total = 0, mean = 0, top = -INFINITY, weight
        cdef Py_ssize_t k
        for k in range(self.outcomes):
            self.weights[k] = gamma(bits, self.posterior[k] + self.seen[k], &self.exponents[k])
            top = max(top, self.exponents[k])
        for k in range(self.outcomes):
            weight = self._weight(k, top)
            total += weight
            mean += weight * self.payoffs[k]
        return mean / total

    cdef inline double _weight(self, Py_ssize_t k, double top) noexcept nogil:
        """An outcome's gamma draw, over exp(top)."""
        return self.weights[k] if self.exponents[k] == top else self.weights[k] * exp(self.exponents[k] - top)

    cdef Draw last_sample(self) noexcept nogil:
        """The anchor is the payoff of the heaviest outcome."""
        cdef double top = -INFINITY, rival_top = -INFINITY, total = 0, gap = 0, anchor
        cdef Py_ssize_t k, heaviest = 0
        for k in range(self.outcomes):
            top = max(top, self.exponents[k])
        for k in range(self.outcomes):
            total += self._weight(k, top)
            if self._weight(k, top) > self._weight(heaviest, top):
                heaviest = k
        anchor = self.payoffs[heaviest]
        for k in range(self.outcomes):
            if self.payoffs[k] != anchor:
                rival_top = max(rival_top, self.exponents[k])
        for k in range(self.outcomes):
            if self.payoffs[k] != anchor:
                gap += self._weight(k, rival_top) * (self.payoffs[k] - anchor)
        return _draw(anchor, gap / total, rival_top - top)


cdef class ChainTrack(Track):
    """Runs begin in row `start`. `numbers` and `depths` place each row in the table."""

    cdef const int64_t[::1] indptr, indices, numbers, depths
    cdef const double[::1] cumulative, rewards
    cdef int64_t start
    cdef readonly int64_t row

    def __init__(self, indptr, indices, cumulative, rewards, numbers, depths, int64_t start):
        self.start = start
        self.indptr, self.indices, self.cumulative, self.rewards = indptr, indices, cumulative, rewards
        self.numbers, self.depths = numbers, depths

    def state(self):
        return self.row

    cdef inline void _enter(self, int64_t row) noexcept nogil:
        self.row, self.number, self.depth = row, self.numbers[row], self.depths[row]

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self._enter(self.start)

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
    cdef double noise_sd, start_mean, samples, table_mean, table_samples, total, deviation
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
        self.deviation = self.noise_sd / sqrt(self.samples + self.pulls) * normal(bits)
        return self.mean() + self.deviation

    cdef Draw last_sample(self) noexcept nogil:
        return _draw(self.mean(), self.deviation, 0.0)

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


cdef inline Py_ssize_t _best_sample(PyObject** each, const double* scores, Py_ssize_t arms, double tie,
                                    BitGenerator* bits) noexcept nogil:
    """The arm with the highest sample. Samples that rounding has brought together are compared in full."""
    cdef double least = scores[0], order
    cdef Py_ssize_t k, tied = 0, best = -1
    for k in range(1, arms):
        least = max(least, scores[k])
    least -= tie * abs(least) + 1e-300
    for k in range(arms):
        if scores[k] >= least:
            order = 1 if best < 0 else _compare((<Track>each[k]).last_sample(),
                                                (<Track>each[best]).last_sample())
            if order > 0:
                best, tied = k, 1
            elif order == 0:
                tied += 1
                if uniform(bits) * tied < 1:
                    best = k
    return best


def play_runs(list tracks, bit_generator, policy, Py_ssize_t plays, double least_score, double charge,
              double tie, int64_t horizon, double discount, Py_ssize_t runs, monitor):
    """Each run's discounted reward, the same with true means for rewards, and the plays of each arm.

    `policy` is one of KINDS, or a function from the plays left to a list of distinct arms.
    """
    cdef const uint8_t[::1] stop = monitor.stop
    cdef double[::1] done = monitor.done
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
                if not remaining & 255:
                    done[0] = (run + 1 - <double>remaining / horizon) / runs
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
                        if kind == THOMPSON:
                            arm = _best_sample(each, &scores[0], arms, tie, bits)
                        else:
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
