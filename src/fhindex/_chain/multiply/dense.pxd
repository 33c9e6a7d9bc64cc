from libc.stdint cimport int32_t, int64_t, uint8_t

from fhindex._chain.multiply.compressed cimport CompressedSweep, Rows
from fhindex._core cimport Entry


cdef class DenseSweep(CompressedSweep):
    cdef const double[:, ::1] P
    cdef double discount

    cdef double[::1] matrix     # B, reordered and cut to the rows that the band ever uses
    cdef Py_ssize_t size
    cdef int32_t[::1] since     # by state
    cdef int32_t[::1] rank_of   # by state
    cdef int32_t[::1] order
    cdef int64_t[::1] extent    # by stage
    cdef uint8_t[::1] crosses   # by place in the order

    cdef double largest(self, bint whole) noexcept nogil
    cdef bint bears(self, double residual, double largest) noexcept nogil
    cdef void arrange(self, const Entry* entries, Py_ssize_t count) noexcept nogil
    cdef void _reorder(self) noexcept nogil
    cdef void apply_matrix(self, Rows before, Py_ssize_t columns) noexcept nogil
    cdef void _append_pending(self, Py_ssize_t columns) noexcept nogil
    cdef void _clear_dead(self, int stage, Py_ssize_t count) noexcept nogil
