from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef class Delay:
    cdef int64_t length
    cdef bint counting
    cdef double[:, ::1] states
    cdef double[::1] rewards
    cdef int64_t[::1] arms
    cdef int64_t count, place   # the run's plays so far, and where the next is kept
    cdef double[:, ::1] known   # each arm's state by the outcomes that have come back; and a spare row
    cdef int64_t[::1] pending
    cdef double reward          # of the play that was last revealed

    cdef void begin(self, PyObject** each, PyObject** seen) noexcept nogil
    cdef bint _show(self, PyObject** seen, Py_ssize_t arm) noexcept nogil
    cdef Py_ssize_t exchange(self, PyObject** each, PyObject** seen, Py_ssize_t arm, double reward,
                             Py_ssize_t* moved) noexcept nogil
