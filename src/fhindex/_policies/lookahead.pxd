from cpython.ref cimport PyObject
from libc.stdint cimport int64_t, uint8_t

from fhindex._arm.draws cimport BitGenerator
from fhindex._policies.chooser cimport Chooser


cdef struct Level:
    # The joint states after some plays of a block, and a hash table of their places, counted from 1.
    double* nodes
    Py_ssize_t* places
    Py_ssize_t count, stride, mask


cdef class Lookahead(Chooser):
    cdef list beliefs
    cdef size_t[::1] addresses
    cdef PyObject** tracks
    cdef const uint8_t[::1] stop
    cdef bint endless
    cdef readonly bint listed           # whether every arm's outcomes can be
    cdef double[:, ::1] roots           # each arm's state where the block begins...
    cdef int64_t[:, ::1] root_bounds    # ...and what is known of its index
    cdef int64_t remaining
    # The first decisions of the block's walks, by their outcomes as a binary number after a leading 1.
    cdef int64_t[::1] path_arms         # -1 if it is not known
    cdef int64_t[:, :, ::1] path_bounds

    cdef void place(self, Py_ssize_t arm, const double* state) noexcept nogil
    cdef int open(self, int64_t remaining) except -1 nogil
    cdef Py_ssize_t _next(self, int64_t played) except -1 nogil
    cdef Py_ssize_t walk(self, BitGenerator* bits, int64_t steps, double* plays) except -1 nogil
    cdef Py_ssize_t _choose_in(self, double* node, int64_t played, double* plays) except -1 nogil
    cdef void _branch(self, const double* node, Py_ssize_t arm, Py_ssize_t outcome,
                      Level* level) noexcept nogil
