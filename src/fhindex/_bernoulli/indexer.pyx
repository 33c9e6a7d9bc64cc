"""Bounds on a Bernoulli index, from the stopping boundaries that the whole process shares."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint64_t

from fhindex._arm.bisection cimport BisectionIndexer, Posterior, mixed
from fhindex._bernoulli.boundary cimport BoundaryCache, Key, Piece, boundary_at

cdef enum:
    RECENT = 2048       # pieces that an indexer keeps, to spare the cache's lock

cdef double NARROWEST = 2.0 ** -34


cdef struct Recent:
    double charge
    int64_t deadline
    int64_t span
    int64_t number
    Piece piece


cdef class BernoulliIndexer(BisectionIndexer):
    """A ceiling may be too low by `dropped`."""

    cdef BoundaryCache cache
    cdef Key key
    cdef int64_t[:, ::1] storage
    cdef Recent* recent

    def __init__(self, BoundaryCache cache not None, prior, double discount, double dropped, int64_t enough,
                 bint endless, exact_index):
        BisectionIndexer.__init__(self, enough, endless, 1.0, exact_index)
        self.cache = cache
        self.key = Key(prior[0], prior[1], discount, dropped, 0, 0, 0)
        self.storage = np.zeros((RECENT, sizeof(Recent) // 8), np.int64)
        self.recent = <Recent*>&self.storage[0, 0]

    cdef Posterior posterior(self, const double* state) noexcept nogil:
        cdef double a = self.key.a + state[0], total = a + (self.key.b + state[1]), mean = a / total
        return Posterior(self.plays(state), mean, sqrt(mean * (1 - mean) / (total + 1)))

    cdef double mean(self, const double* state) noexcept nogil:
        cdef double a = self.key.a + state[0]
        return a / (a + (self.key.b + state[1]))

    cdef int64_t plays(self, const double* state) noexcept nogil:
        return <int64_t>state[0] + <int64_t>state[1]

    cdef double spread(self, double charge, int64_t plays) noexcept nogil:
        return sqrt(charge * (1 - charge) / (self.key.a + self.key.b + plays + 1))

    cdef double resolution(self, double charge) noexcept nogil:
        return NARROWEST

    cdef int is_above(self, const double* state, double charge, int64_t deadline,
                      int64_t span) except -1 nogil:
        cdef int64_t back = deadline - 1 - <int64_t>state[0] - <int64_t>state[1], number = back >> 6
        cdef uint64_t hashed = mixed(mixed(<uint64_t>(charge * 2.0 ** 52), deadline), number)
        cdef Recent* recent = self.recent + hashed % RECENT
        if not (recent.charge == charge and recent.deadline == deadline and recent.span == span
                and recent.number == number):
            self.key.charge = charge
            self.key.deadline = deadline
            self.key.span = span
            self.cache.piece(&self.key, number, &recent.piece, self.monitor)
            recent.charge = charge
            recent.deadline = deadline
            recent.span = span
            recent.number = number
        return state[0] >= boundary_at(&recent.piece, back & 63)
