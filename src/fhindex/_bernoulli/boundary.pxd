from cpython.pythread cimport PyThread_type_lock
from libc.stdint cimport int64_t, uint64_t

from fhindex._boundaries.model cimport Question


cdef extern from "fhindex/_bernoulli/boundary.h" nogil:
    int fh_count_bits(uint64_t bits)


cdef struct Key:
    # A boundary is a function of these alone.
    double a
    double b
    double discount
    double dropped
    Question question


cdef struct Piece:
    # 64 levels of a boundary, from the deepest back.
    int64_t before      # the boundary one level deeper than the first
    uint64_t bits       # where it falls by one


cdef class BoundaryCache:
    cdef object __weakref__
    cdef PyThread_type_lock lock
    cdef uint64_t* ring
    cdef int64_t capacity, limit    # in words
    cdef int64_t written            # words ever written: the next position
    cdef int64_t[::1] newest        # by hash, a position or 0
    cdef readonly int64_t passes

    cdef int piece(self, const Key* key, int64_t number, Piece* piece, monitor) except -1 nogil
    cdef const uint64_t* _find(self, const Key* key, Py_ssize_t bucket) noexcept nogil
    cdef void _keep(self, const Key* key, Py_ssize_t bucket, const uint64_t* words) noexcept nogil


cdef inline int64_t boundary_at(const Piece* piece, int place) noexcept nogil:
    """The fewest successes that go on, at one of a piece's levels."""
    return piece.before - fh_count_bits(piece.bits << (63 - place))
