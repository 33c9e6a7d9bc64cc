from cpython.ref cimport PyObject
from libc.stdint cimport int64_t


cdef class Delay:
    cdef int64_t length
    cdef double[:, ::1] states
    cdef double[::1] rewards
    cdef int64_t[::1] arms
    cdef int64_t count
    cdef double reward      # of the play that was last revealed

    cdef Py_ssize_t exchange(self, PyObject** each, PyObject** seen, Py_ssize_t arm,
                             double reward) noexcept nogil
