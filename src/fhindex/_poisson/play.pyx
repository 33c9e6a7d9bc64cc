"""A Poisson arm in compiled code, where a state is its events and its pulls."""

import numpy as np

from libc.math cimport INFINITY, exp, floor, lgamma, log, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from fhindex._arm.bisection cimport BisectionIndexer, Posterior
from fhindex._arm.draws cimport BitGenerator, gamma, uniform
from fhindex._arm.track cimport Draw, Track, exact_draw

cdef enum:
    RECENT_BITS = 8     # an indexer keeps two to this power boundaries, to spare the GIL

cdef double NARROWEST = 2.0 ** -30  # of the charge


cdef struct Recent:
    double charge
    int64_t deadline
    int64_t span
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


cdef class PoissonIndexer(BisectionIndexer):
    """`boundary` is a function of (charge, deadline, span, monitor)."""

    cdef double shape, rate
    cdef object boundary
    cdef list held
    cdef int64_t[:, ::1] storage
    cdef Recent* recent

    def __init__(self, prior, enough, endless, boundary, exact_index):
        BisectionIndexer.__init__(self, enough, endless, INFINITY, exact_index)
        self.shape, self.rate = prior
        self.boundary = boundary
        self.held = [None] * (1 << RECENT_BITS)
        self.storage = np.zeros((1 << RECENT_BITS, 4), np.int64)
        self.recent = <Recent*>&self.storage[0, 0]

    cdef Posterior posterior(self, const double* state) noexcept nogil:
        cdef double shape = self.shape + state[0], rate = self.rate + state[1]
        return Posterior(<int64_t>state[1], shape / rate, sqrt(shape) / rate)

    cdef double spread(self, double charge, int64_t plays) noexcept nogil:
        return sqrt(charge / (self.rate + plays))

    cdef double resolution(self, double charge) noexcept nogil:
        return NARROWEST * charge

    cdef int _fetch(self, Py_ssize_t slot, double charge, int64_t deadline, int64_t span) except -1 with gil:
        found = self.boundary(charge, deadline, span, self.monitor)
        cdef const int64_t[::1] fewest = found
        self.held[slot] = found
        self.recent[slot] = Recent(charge, deadline, span, &fewest[0])
        return 0

    cdef int is_above(self, const double* state, double charge, int64_t deadline,
                      int64_t span) except -1 nogil:
        cdef uint64_t key
        memcpy(&key, &charge, 8)
        key = ((key >> 20) + <uint64_t>deadline * 1000003u + <uint64_t>span) * 0x9E3779B97F4A7C15ULL
        cdef Py_ssize_t slot = key >> (64 - RECENT_BITS)
        cdef const Recent* recent = self.recent + slot
        if not (recent.charge == charge and recent.deadline == deadline and recent.span == span):
            self._fetch(slot, charge, deadline, span)
        return state[0] >= recent.fewest[span - deadline + <int64_t>state[1]]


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
        return self._observe(_events(bits, self.truth))

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        self._observe(_events(bits, self.sample(bits)))

    cdef double mean(self) noexcept nogil:
        return (self.shape + self.state[0]) / (self.rate + self.state[1])

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        self.drawn = gamma(bits, self.shape + self.state[0], &self.exponent) / (self.rate + self.state[1])
        return self.drawn * exp(self.exponent)

    cdef Draw last_sample(self) noexcept nogil:
        return exact_draw(0.0, self.drawn, self.exponent)
