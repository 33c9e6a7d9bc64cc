from libc.stdint cimport int64_t, uint64_t

from fhindex._table.indexer cimport Bounds, Indexer


cdef struct Posterior:
    int64_t plays
    double mean
    double sd


cdef struct Bracket:
    # How far the one bisection of a state at a rounded deadline has come.
    double first, second
    int64_t deadline    # negative for a rough one
    double low, high
    double end          # the width at which it ends


cdef inline uint64_t mixed(uint64_t hashed, uint64_t word) noexcept nogil:
    hashed = (hashed ^ word) * 0x9E3779B97F4A7C15ULL
    return hashed ^ (hashed >> 32)


cdef class BisectionIndexer(Indexer):
    cdef double[::1] bracket_storage
    cdef Bracket* brackets
    cdef Py_ssize_t bracket_count
    cdef int64_t enough, enough_step
    cdef bint endless
    cdef double ceiling     # on any index
    cdef object exact_index, monitor

    cdef Posterior posterior(self, const double* state) noexcept nogil
    cdef int64_t plays(self, const double* state) noexcept nogil
    cdef int is_above(self, const double* state, double charge, int64_t deadline,
                      int64_t span) except -1 nogil
    cdef double spread(self, double charge, int64_t plays) noexcept nogil
    cdef double resolution(self, double charge) noexcept nogil
    cdef int64_t _deadline(self, int64_t plays, int64_t remaining) noexcept nogil
    cdef int _raises_low(self, const double* state, int64_t plays, double charge, int64_t deadline,
                         Bounds* bounds) except -1 nogil
    cdef int _lowers_high(self, const double* state, int64_t plays, double charge, int64_t deadline,
                          Bounds* bounds) except -1 nogil
