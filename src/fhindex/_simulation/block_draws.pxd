from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from fhindex._arm.draws cimport BitGenerator
from fhindex._policies.lookahead cimport Lookahead


cdef class BlockDraws:
    cdef Lookahead lookahead
    cdef int64_t size
    cdef Py_ssize_t control     # or -1
    cdef bint thompson, equal
    cdef double burn_in
    cdef double mixing          # the chance that a play has equal shares
    cdef double[::1] plays      # by arm, with the pending ones
    cdef int64_t length, left   # of the block under way
    cdef bint even              # whether all its plays have equal shares
    cdef double[::1] cumulative

    cdef void begin(self, PyObject** each) noexcept nogil
    cdef Py_ssize_t _draw(self, BitGenerator* bits) except -1 nogil
    cdef int _open(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil
    cdef Py_ssize_t assign(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil
