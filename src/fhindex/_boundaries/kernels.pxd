from libc.stdint cimport int64_t

from fhindex._boundaries.model cimport Model, Question
from fhindex._table.indexer cimport Bounds, Indexer


cdef struct Posterior:
    # The mean and its sd are in units of reward.
    int64_t plays
    double events
    double mean
    double sd


cdef struct Bracket:
    # How far the one bisection of a state at a rounded deadline has come.
    double first, second
    int64_t deadline    # negative for a rough one
    double low, high
    double end          # the width at which it ends


cdef class BisectionIndexer(Indexer):
    cdef Model model
    cdef double shift, scale    # a play pays the first, plus the second for each event
    cdef Py_ssize_t counted     # which of a state's two numbers is the events
    cdef int64_t enough, enough_step
    cdef bint endless, warned
    cdef object exact_index, monitor
    cdef double[::1] bracket_storage
    cdef Bracket* brackets
    cdef Py_ssize_t bracket_count

    cdef int64_t fewest(self, const Question* question, int64_t plays) except -1 nogil
    cdef double pass_seconds(self, double charge, double left) noexcept nogil
    cdef double resolution(self, double charge) noexcept nogil


# For the cache of Bernoulli boundaries.
cdef int merged_boundary(const Model* model, const Question* question, int64_t* fewest,
                         monitor) except -1 with gil
cdef int poll(monitor) except -1 with gil
