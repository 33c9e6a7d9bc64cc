"""A Poisson arm in compiled code, where a state is its events and its pulls."""

import numpy as np

from libc.math cimport exp, floor, lgamma, log, rint, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcmp, memcpy

from fhindex._arm.draws cimport BitGenerator, gamma, uniform
from fhindex._arm.track cimport Draw, Track, exact_draw
from fhindex._boundaries.kernels cimport BisectionIndexer
from fhindex._boundaries.model cimport Question, mixed
from fhindex._table.indexer cimport is_count

cdef enum:
    RECENT_BITS = 8     # an indexer keeps two to this power boundaries, to spare the GIL

cdef double NARROWEST = 2.0 ** -30  # of the charge


cdef struct Recent:
    Question question
    const int64_t* fewest


cdef double _events(BitGenerator* bits, double mean) noexcept nogil:
    """A Poisson draw, by inversion outwards from the mode."""
    if mean <= 0:
        return 0
    cdef double above = floor(mean), below = above
    cdef double up = exp(above * log(mean) - mean - lgamma(above + 1)), down = up, left = uniform(bits) - up
    while left >= 0 and up > 1e-18:
        above += 1
        up *= mean / above
        left -= up
        if left >= 0 and below:
            down *= below / mean
            below -= 1
            left -= down
            if left < 0:
                return below
    return above if left < 0 else floor(mean)


cpdef double pass_seconds(double mean, double plays) noexcept nogil:
    """Roughly one core's time for a backward pass."""
    return 3e-9 * (mean + 4) * plays * sqrt(plays) + 3e-7 * plays


cdef class PoissonIndexer(BisectionIndexer):
    """`boundary` is a function of the model, the question and a monitor."""

    cdef object boundary
    cdef list held
    cdef int64_t[:, ::1] storage
    cdef Recent* recent

    def __init__(self, prior, discount, boundary, *others):
        model = {"a": prior[0], "b": prior[1], "discount": discount, "binary": False}
        BisectionIndexer.__init__(self, model, *others)
        self.boundary = boundary
        self.held = [None] * (1 << RECENT_BITS)
        self.storage = np.zeros((1 << RECENT_BITS, sizeof(Recent) // 8 + 1), np.int64)
        self.recent = <Recent*>&self.storage[0, 0]

    cdef double pass_seconds(self, double charge, double left) noexcept nogil:
        return pass_seconds(charge, left)

    cdef double resolution(self, double charge) noexcept nogil:
        return NARROWEST * charge

    cdef int _fetch(self, Py_ssize_t slot, const Question* question) except -1 with gil:
        found = self.boundary(self.model, question[0], self.monitor)
        cdef const int64_t[::1] fewest = found
        self.held[slot] = found
        self.recent[slot] = Recent(question[0], &fewest[0])
        return 0

    cdef int64_t fewest(self, const Question* question, int64_t plays) except -1 nogil:
        cdef uint64_t key
        memcpy(&key, &question.charge, 8)
        key = mixed(mixed(key >> 20, question.deadline), question.top + question.span)
        key = mixed(key, question.fineness)
        cdef Py_ssize_t slot = key >> (64 - RECENT_BITS)
        if memcmp(&self.recent[slot].question, question, sizeof(Question)):
            self._fetch(slot, question)
        return self.recent[slot].fewest[plays - (question.top - question.span)]


cdef class PoissonTrack(Track):
    cdef double shape, rate
    cdef const double[::1] first, truths
    cdef double drawn, exponent     # the last sample is drawn * exp(exponent)

    def __init__(self, prior, first, truths):
        Track.__init__(self, first)
        self.shape, self.rate = prior
        self.first = np.array(first, dtype=float)
        self.truths = truths

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self.truth = self.truths[run]
        self.load(&self.first[0])

    cdef inline double _observe(self, double events) noexcept nogil:
        self.state[0] += events
        self.state[1] += 1
        return events

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        return self._observe(_events(bits, self.truth + self.lift))

    cdef bint can_pay(self, double reward) noexcept nogil:
        return is_count(reward)

    cdef void observe(self, double reward) noexcept nogil:
        self._observe(reward)

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        self._observe(_events(bits, self.sample(bits)))

    cdef void count_pending(self, double plays) noexcept nogil:
        self.state[0] += rint(plays * self.mean())
        self.state[1] += plays

    cdef double mean(self) noexcept nogil:
        return (self.shape + self.state[0]) / (self.rate + self.state[1])

    cdef double spread(self) noexcept nogil:
        return sqrt(self.shape + self.state[0]) / (self.rate + self.state[1])

    cdef double surprise(self, double mean) noexcept nogil:
        cdef double ratio = mean * self.rate / self.shape
        return self.shape * min(ratio - 1 - log(ratio), (ratio - 1) ** 2 / 2)

    def revised(self, state, old, new):
        events, pulls = state
        could_hold = old <= events if pulls > 1 else pulls == 1 and old == events
        return (events - int(old) + int(new), pulls) if could_hold else None

    def posterior(self, state):
        return "gamma", (self.shape + state[0],), 0.0, 1 / (self.rate + state[1])

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        self.drawn = gamma(bits, self.shape + self.state[0], &self.exponent) / (self.rate + self.state[1])
        return self.drawn * exp(self.exponent)

    cdef Draw last_sample(self) noexcept nogil:
        return exact_draw(0.0, self.drawn, self.exponent)
