from libc.stdint cimport int32_t, int64_t, uint8_t


cdef struct Entry:
    int32_t stage       # remaining plays, less one
    int32_t row
    double low          # W at the lower edge of the entry's band: not negative
    double high         # W at the upper edge: not positive
    double index


cdef struct Band:
    double lo
    double hi
    int64_t start       # where its entries begin, in order of stage
    int64_t count
    int64_t needed      # the leading entries, up to the last stage that still has an open index
    int64_t pieces      # how many parts to split it into; 0 to run the greedy loop


cdef struct Bracket:
    int k               # the root lies between the listed charges k and k + 1
    double low
    double high
    double share        # how far between them
    double at           # the root's position in the band


cdef struct Plan:
    double shared       # a root this close to a listed charge, in W, takes that column
    double dropped      # what a multiply may leave out of any value
    double converged    # stages that differ by no more than this are the last
    double gap          # an index is settled once its bounds are this close
    int64_t grid        # for calibration, the number of steps in the grid; else 0
    int64_t per_stage   # a band is split above this many entries a stage...
    int64_t fewest      # ...unless it has no more than these in all
    int64_t most        # and it is always split above these
    int64_t widest      # the most parts in one split


cdef class Sweep:
    cdef const double[::1] reward
    cdef const int64_t[::1] first
    cdef const int64_t[::1] last
    cdef const int64_t[::1] offset
    cdef const uint8_t[::1] stop
    cdef double[::1] done
    cdef uint8_t[::1] live
    cdef Plan plan
    cdef bint by_stage          # whether `done` follows the stages of one survey
    cdef Py_ssize_t tallest     # the most rows in any stage
    cdef Py_ssize_t capacity    # the most columns in any band, padded

    # What `multiply` leaves for the step.
    cdef double* block
    cdef Py_ssize_t height
    cdef Py_ssize_t stride
    cdef int32_t[::1] place     # the block's row for each crossing entry

    # The listed charges, as positions in [0, 1] across the band.
    cdef int width              # columns in use
    cdef int listed
    cdef bint growing           # whether roots add columns
    cdef double[::1] position   # by column
    cdef double[::1] at         # in increasing order
    cdef int32_t[::1] column    # in the same order

    cdef Bracket[::1] roots
    cdef Entry[::1] spare
    cdef uint8_t[::1] cell
    cdef double[::1] previous
    cdef double[::1] worst

    cdef void begin(self, const Entry* entries, Py_ssize_t count) noexcept nogil
    cdef void multiply(self, int stage, const Entry* crossing, Py_ssize_t count) noexcept nogil

    cdef inline bint stopped(self) noexcept nogil:
        return self.stop[0] != 0

    cdef inline double* row_of(self, Py_ssize_t k) noexcept nogil:
        return self.block + self.place[k] * self.stride

    cdef inline uint8_t* live_at(self, int stage) noexcept nogil:
        return &self.live[0] + self.offset[stage]

    cdef void _list_charges(self, const Band* band, int pieces) noexcept nogil
    cdef void _insert(self, Py_ssize_t count) noexcept nogil
    cdef void _greedy(self, Entry* entries, const Band* band) noexcept nogil
    cdef void _locate(self, Entry* entries, Py_ssize_t begin, Py_ssize_t count, const Band* band,
                      double chord, Band* parts) noexcept nogil
    cdef int _converged(self, int stage, int settled) noexcept nogil
    cdef void _open(self, const Band* band, int pieces, Band* parts) noexcept nogil
    cdef void _close(self, Entry* entries, Py_ssize_t count, const Band* band, int pieces,
                     Band* parts) noexcept nogil
    cdef int64_t _pieces(self, const Band* part, const Band* whole, Py_ssize_t stages,
                         double gap) noexcept nogil
    cdef void _survey(self, Entry* entries, const Band* band, Band* parts) noexcept nogil
    cdef Py_ssize_t _first_pass(self, Entry* entries, const Band* band, Band* parts,
                                bint nested) noexcept nogil
    cdef void _refine(self, Entry* entries, Band* stack, Py_ssize_t size) noexcept nogil
    cdef void _reserve(self, Py_ssize_t count) except *


cdef inline Py_ssize_t padded(Py_ssize_t width) noexcept nogil:
    """Columns come in fours, so that no vector loop has a remainder."""
    return (width + 3) & ~3


cdef inline bint negligible(const double* row, int width, double limit) noexcept nogil:
    """Whether a row of deviations, which are never positive, stays within `limit`."""
    cdef int k
    for k in range(width - 1, 0, -1):
        if row[k] < -limit:
            return False
    return True
