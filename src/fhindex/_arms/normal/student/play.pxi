"""A Student arm in compiled code, where a state is its sample mean, its sample sd and its pulls."""

import numpy as np

from libc.math cimport INFINITY, NAN, exp, hypot, log1p, sqrt
from libc.stdint cimport int64_t

from fhindex._arms.draws cimport BitGenerator, gamma, normal
from fhindex._arms.track cimport Draw, Track, exact_draw
from fhindex._arms.normal.interpolation cimport Belief, InterpolatingIndexer
from fhindex._table.indexer cimport Indexer, is_count

cdef double _ROUNDING = 1e-6  # of a sample sd after many updates, as a share of it


cdef struct Prior:
    double mean, sd, pulls


cdef inline bint _is_state(const double* state) noexcept nogil:
    return abs(state[0]) < INFINITY and 0 <= state[1] < INFINITY and is_count(state[2])


cdef inline Belief _belief(const Prior* prior, const double* state) noexcept nogil:
    cdef double pulls = state[2], total = prior.pulls + pulls
    cdef double within = hypot(prior.sd * sqrt((prior.pulls - 1) / (total - 1)),
                               state[1] * sqrt(max(pulls - 1, 0.0) / (total - 1)))
    cdef double sd = hypot(within, (state[0] - prior.mean) * sqrt(prior.pulls / total * pulls / (total - 1)))
    return Belief(prior.pulls / total * prior.mean + pulls / total * state[0], sd, total - 2)


cdef inline double _student(BitGenerator* bits, double freedom) noexcept nogil:
    cdef double exponent, half_square = gamma(bits, freedom / 2, &exponent)
    return normal(bits) * sqrt(freedom / (2 * half_square * exp(exponent)))


cdef class StudentTableIndexer(Indexer):
    """It counts as lazy, since a stored value must be scaled as well as shifted."""

    cdef const double[::1] values
    cdef int64_t horizon
    cdef Prior prior
    cdef double least_pulls

    def __init__(self, values, int64_t horizon, prior, double least_pulls):
        self.size = 3
        self.lazy = True
        self.numeric = True
        self.values = np.require(values, requirements="AC")
        self.horizon = horizon
        self.prior = vars(prior)
        self.least_pulls = least_pulls

    cdef bint accepts(self, const double* state) noexcept nogil:
        return _is_state(state)

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil:
        cdef int64_t depth = <int64_t>(state[2] - self.least_pulls), deadline = depth + remaining
        if depth < 0 or deadline > self.horizon:
            return NAN
        cdef Belief belief = _belief(&self.prior, state)
        return belief.mean + belief.noise * self.values[deadline * (deadline - 1) // 2 + depth]


cdef class StudentIndexer(InterpolatingIndexer):
    cdef Prior prior

    def __init__(self, prior, tiles, endless):
        InterpolatingIndexer.__init__(self, 3, tiles, endless)
        self.prior = vars(prior)

    cdef bint accepts(self, const double* state) noexcept nogil:
        return _is_state(state)

    cdef Belief belief(self, const double* state) noexcept nogil:
        return _belief(&self.prior, state)

    cdef double spread(self, Belief belief) noexcept nogil:
        cdef double total = belief.samples + 2
        return belief.noise * sqrt((total - 1) / (total - 3) / total) if total > 3 else INFINITY


cdef class StudentTrack(Track):
    """Each run has a true mean, and a true standard deviation in `noises`."""

    cdef Prior prior
    cdef const double[::1] first, truths, noises
    cdef double noise
    cdef Belief belief
    cdef double deviation   # of the last sample from the posterior mean

    def __init__(self, prior, first, truths, noises):
        Track.__init__(self, first)
        self.prior = vars(prior)
        self.first = np.array(first, dtype=float)
        self.truths = truths
        self.noises = noises

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self.truth = self.truths[run]
        self.noise = self.noises[run]
        self.load(&self.first[0])

    cdef void load(self, const double* state) noexcept nogil:
        Track.load(self, state)
        self.belief = _belief(&self.prior, state)

    cdef double _observe(self, double reward) noexcept nogil:
        cdef double gap = reward - self.state[0], pulls = self.state[2]
        self.state[0] += gap / (pulls + 1)
        if pulls:
            self.state[1] = hypot(self.state[1] * sqrt((pulls - 1) / pulls), gap / sqrt(pulls + 1))
        self.state[2] += 1
        self.belief = _belief(&self.prior, self.state)
        return reward

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        return self._observe(self.truth + self.lift + self.noise * normal(bits))

    cdef void observe(self, double reward) noexcept nogil:
        self._observe(reward)

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        cdef double count = self.belief.samples + 2
        self._observe(self.belief.mean + self.belief.noise * sqrt(1 + 1 / count) * _student(bits, count - 1))

    cdef void count_pending(self, double plays) noexcept nogil:
        cdef double gap = self.belief.mean - self.state[0], pulls = self.state[2], total = pulls + plays
        self.state[0] += gap * (plays / total)
        self.state[1] = 0 if not pulls else hypot(self.state[1] * sqrt((pulls - 1) / (total - 1)),
                                                  gap * sqrt(pulls / total * plays / (total - 1)))
        self.state[2] = total
        self.belief = _belief(&self.prior, self.state)

    cdef double mean(self) noexcept nogil:
        return self.belief.mean

    cdef double spread(self) noexcept nogil:
        return self.belief.noise / sqrt(self.belief.samples + 2)

    cdef double surprise(self, double mean) noexcept nogil:
        cdef double pulls = self.prior.pulls
        return pulls / 2 * log1p(pulls / (pulls - 1) * ((mean - self.prior.mean) / self.prior.sd) ** 2)

    def revised(self, state, double old, double new):
        """No outcome lies further than `reach` from the sample mean, and of two outcomes both lie there."""
        cdef double mean = state[0], sd = state[1], pulls = state[2]
        if not pulls:
            return None
        cdef double gap = abs(old - mean), reach = sd * ((pulls - 1) / sqrt(pulls))
        cdef double rounding = _ROUNDING * (reach + self.prior.sd) + _ROUNDING ** 2 * abs(mean)
        if gap > reach + rounding or (pulls == 2 and gap < reach - rounding):
            return None
        if pulls == 1:
            return new, 0.0, 1
        cdef double others_mean = mean + (mean - old) / (pulls - 1), others_part = 0
        if pulls > 2 and gap < reach:
            others_part = sd * sqrt((1 - gap / reach) * (1 + gap / reach))
        return mean + (new - old) / pulls, hypot(others_part, (new - others_mean) / sqrt(pulls)), state[2]

    def posterior(self, state):
        self._put(state)
        return "student", (self.belief.samples + 1,), self.belief.mean, self.spread()

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        cdef double count = self.belief.samples + 2
        self.deviation = self.belief.noise / sqrt(count) * _student(bits, count - 1)
        return self.belief.mean + self.deviation

    cdef Draw last_sample(self) noexcept nogil:
        return exact_draw(self.belief.mean, self.deviation, 0.0)
