from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from fhindex._arm.draws cimport BitGenerator
from fhindex._policies.lookahead cimport Lookahead


cdef class Delay:
    cdef int64_t length
    cdef double[:, ::1] states
    cdef double[::1] rewards
    cdef int64_t[::1] arms
    cdef int64_t count
    cdef double reward      # of the play that was last revealed

    cdef Py_ssize_t exchange(self, PyObject** each, PyObject** seen, Py_ssize_t arm,
                             double reward) noexcept nogil


cdef class Blocks:
    cdef Lookahead lookahead
    cdef int64_t size
    cdef Py_ssize_t control     # or -1
    cdef int64_t length, left   # of the block under way
    cdef double[::1] cumulative

    cdef int _open(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil
    cdef Py_ssize_t assign(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil
