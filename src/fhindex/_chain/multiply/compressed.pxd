from libc.stdint cimport int32_t, int64_t

from fhindex._chain.multiply.compressor cimport Compressor, Mixing
from fhindex._core cimport Entry
from fhindex._sweep.survey cimport Sweep


cdef struct Rows:
    double* values
    Py_ssize_t count
    Py_ssize_t stride


cdef class CompressedSweep(Sweep):
    cdef bint compress
    cdef readonly int64_t saved
    cdef int opening
    cdef int closing
    cdef Py_ssize_t uncrossed   # the band's entries in this stage and later

    # What a subclass says of its multiply.
    cdef double allowed         # how much a compression may change it
    cdef Mixing mixing

    cdef double[:, ::1] buffers
    cdef int side
    cdef Rows rows              # E, or U

    cdef bint factored
    cdef int rank
    cdef int most_rank
    cdef int least_rank         # the rank after the last compression
    cdef double waste           # multiply-adds spent since then on the rank above that
    cdef double useful_share    # of the cost of plain columns, which factors must stay below
    cdef int next_try           # the stage at which plain columns are next offered to the compressor
    cdef double[:, ::1] mixes
    cdef double* mix            # C
    cdef int32_t[::1] pending   # the places of the last stage's crossing rows, which are the last rows of C
    cdef Py_ssize_t pending_count
    cdef Compressor compressor

    cdef void advance(self, int stage, const Entry* crossing, Py_ssize_t count, Rows before,
                      Py_ssize_t columns) noexcept nogil
    cdef Rows _turn(self, Py_ssize_t columns) noexcept nogil
    cdef void crossing_rows(self, Py_ssize_t count, double* out) noexcept nogil
    cdef void _split_crossing(self, Py_ssize_t count) noexcept nogil
    cdef double _compression_cost(self, double rank) noexcept nogil
    cdef double column_cost(self) noexcept nogil
    cdef bint _pays(self, double rank, int stage) noexcept nogil
    cdef void _choose_form(self, int stage, Py_ssize_t count) noexcept nogil
    cdef bint _shorten(self, double allowed) noexcept nogil
    cdef void _factor(self) noexcept nogil
    cdef void _expand(self) noexcept nogil
