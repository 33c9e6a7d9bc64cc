"""Bounds on a Bernoulli index, from the stopping boundaries that the whole process shares."""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint64_t

from fhindex._boundaries.kernels cimport BisectionIndexer
from fhindex._boundaries.model cimport Question, mixed

# From boundary.pxi: BoundaryCache, Key, Piece, boundary_at

cdef enum:
    # The pieces that an indexer keeps, to spare the cache's lock: at first, and once it has missed many.
    FEW_RECENT = 1 << 11
    MANY_RECENT = 1 << 15

cdef double NARROWEST = 2.0 ** -34


cdef struct Recent:
    Question question
    int64_t number
    Piece piece


cdef class BernoulliIndexer(BisectionIndexer):
    """A ceiling may be too low by `dropped`, in events a play."""

    cdef BoundaryCache cache
    cdef Key key
    cdef int64_t[:, ::1] storage
    cdef Recent* recent
    cdef uint64_t mask, misses

    def __init__(self, BoundaryCache cache not None, prior, double discount, double dropped, *others):
        a, b = prior
        BisectionIndexer.__init__(self, {"a": a, "b": b, "discount": discount, "binary": True}, *others)
        self.cache = cache
        self.key = Key(a, b, discount, dropped, Question(0, 0, 0, 0, 0))
        self._make_room(FEW_RECENT)

    cdef int _make_room(self, Py_ssize_t count) except -1 with gil:
        self.storage = np.zeros((count, sizeof(Recent) // 8), np.int64)
        self.recent = <Recent*>&self.storage[0, 0]
        self.mask = count - 1
        return 0

    cdef double pass_seconds(self, double charge, double left) noexcept nogil:
        return left * (1e-8 + 4e-10 * sqrt(max(charge * (1 - charge), 0.0) * left))

    cdef double resolution(self, double charge) noexcept nogil:
        return max(NARROWEST * self.scale, 2.0 ** -46 * abs(charge))

    cdef int64_t fewest(self, const Question* question, int64_t plays) except -1 nogil:
        cdef int64_t back = question.top - 1 - plays, number = back >> 6
        cdef uint64_t hashed = mixed(<int64_t>(question.charge * 2.0 ** 52), question.deadline)
        hashed = mixed(hashed + question.fineness, number + question.top)
        cdef Recent* recent = self.recent + (hashed & self.mask)
        cdef const Question* asked = &recent.question
        if not (asked.charge == question.charge and asked.deadline == question.deadline
                and asked.top == question.top and asked.span == question.span
                and asked.fineness == question.fineness and recent.number == number):
            self.misses += 1
            if self.misses == 2 * FEW_RECENT:
                self._make_room(MANY_RECENT)
                recent = self.recent + (hashed & self.mask)
            self.key.question = question[0]
            self.cache.piece(&self.key, number, &recent.piece, self.monitor)
            recent.question = question[0]
            recent.number = number
        return boundary_at(&recent.piece, back & 63)
