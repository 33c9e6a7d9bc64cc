"""The multiply for a dense chain: dgemm on the leading block of a reordered B.

A row never dies once it has lived, so with the states in order of the stage at which they first cross or
live, each stage needs only a leading block. Where it pays, the deviations are carried as a product U C
of low rank: only U is multiplied, and the greedy step runs on the rows of C.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from fhindex._core cimport Entry, padded
from fhindex._sweep.survey cimport Sweep
from fhindex._chain.blas cimport gemm
from fhindex._chain.lowrank cimport Compressor

cdef enum:
    LEAST_HEIGHT = 96   # smaller blocks are not worth compressing
    MOST_RANK = 512

# Probabilities below this change no digit, and their products can be subnormal, which is slow.
cdef double LEAST_PROBABILITY = 1e-30
# What one compression costs, in dgemm's multiply-adds for each of (height + width) * rank ** 2.
cdef double COMPRESSION_COST = 4.0


cdef class DenseSweep(Sweep):
    """Every stage has all rows. `saved` counts the columns that compression kept out of the multiplies."""

    cdef const double[:, ::1] P
    cdef double discount
    cdef bint compress
    cdef readonly int64_t saved

    cdef double[::1] matrix     # B, reordered and cut to the rows that the band ever uses
    cdef Py_ssize_t size
    cdef int32_t[::1] since     # by state
    cdef int32_t[::1] rank_of   # by state
    cdef int32_t[::1] order
    cdef int64_t[::1] extent    # by stage
    cdef uint8_t[::1] crosses   # by place in the order
    cdef int opening
    cdef int closing

    cdef double[:, ::1] buffers
    cdef int side
    cdef double* rows           # E, or U
    cdef Py_ssize_t row_count
    cdef Py_ssize_t row_stride

    cdef bint factored
    cdef int rank
    cdef int least_rank         # the rank after the last compression
    cdef double waste           # multiply-adds spent since then on the rank above that
    cdef int next_try           # the stage at which plain columns are next offered to the compressor
    cdef double[::1] mix        # C
    cdef int32_t[::1] pending   # the places of the last stage's crossing rows, which are the last rows of C
    cdef Py_ssize_t pending_count
    cdef Compressor compressor

    def __init__(self, P, double discount, bint compress, reward, first, last, offset, plan, monitor):
        Sweep.__init__(self, reward, first, last, offset, plan, monitor)
        cdef Py_ssize_t n = self.tallest
        self.P = P
        self.discount = discount
        self.compress = compress and n >= LEAST_HEIGHT
        self.matrix = np.empty(n * n)
        self.since, self.rank_of, self.order, self.pending = np.empty((4, n), np.int32)
        self.extent = np.empty(len(first) + 1, np.int64)
        self.crosses = np.zeros(n, np.uint8)
        self.buffers = np.empty((2, n * self.capacity))
        if self.compress:
            self.mix = np.empty(MOST_RANK * self.capacity)
            self.compressor = Compressor(n, self.capacity, MOST_RANK)

    cdef void begin(self, const Entry* entries, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t n = self.tallest, i, j
        cdef int stage
        cdef const uint8_t* live
        self.opening = entries[0].stage if count else 0
        self.closing = entries[count - 1].stage if count else self.first.shape[0] - 1
        self.next_try = self.opening + 2
        self.factored = False
        self.row_count = 0
        self.rows = &self.buffers[self.side, 0]
        self.row_stride = self.capacity

        # At the first stage and the last, only the crossing rows matter.
        for i in range(n):
            self.since[i] = self.closing + 1 if count else 0
        for stage in range(self.closing - 1, self.opening if count else self.closing, -1):
            live = self.live_at(stage)
            for i in range(n):
                self.since[i] = stage if live[i] else self.since[i]
        for j in range(count):
            self.since[entries[j].row] = min(self.since[entries[j].row], entries[j].stage)

        # A counting sort, which leaves extent[stage] at the number of states that have joined by then.
        for stage in range(self.opening, self.closing + 2):
            self.extent[stage] = 0
        for i in range(n):
            if self.since[i] <= self.closing:
                self.extent[self.since[i] + 1] += 1
        for stage in range(self.opening, self.closing + 1):
            self.extent[stage + 1] += self.extent[stage]
        for i in range(n):
            if self.since[i] <= self.closing:
                self.rank_of[i] = self.extent[self.since[i]]
                self.order[self.rank_of[i]] = i
                self.extent[self.since[i]] += 1
        self.size = self.extent[self.closing]
        if self.closing > self.opening:
            self._reorder()

    cdef void _reorder(self) noexcept nogil:
        cdef const int32_t* order = &self.order[0]
        cdef const double* source
        cdef double* target
        cdef double p, discount = self.discount
        cdef Py_ssize_t i, j
        for i in range(self.size):
            if self.stopped():
                return
            source = &self.P[order[i], 0]
            target = &self.matrix[i * self.size]
            for j in range(self.size):
                target[j] = source[order[j]]
            for j in range(self.size):
                p = discount * target[j]
                target[j] = p if p > LEAST_PROBABILITY else 0.0

    cdef void multiply(self, int stage, const Entry* crossing, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j, room = count if self.growing else 0
        for j in range(count):
            self.place[j] = self.rank_of[crossing[j].row]
        if self.factored:
            self._advance(stage, self.rank, self.rank + self.pending_count)
            self._absorb_pending()
        else:
            self._advance(stage, self.width, self.width + room)
        if self.stopped():
            return
        if count < self.tallest and stage < self.closing:
            self._clear_dead(stage, count)
        if self.compress and self.growing:
            self._choose_form(stage, count)
        if self.factored:
            self._split_crossing(count)
        else:
            self.block = self.rows
            self.height = self.row_count
            self.stride = self.row_stride

    cdef double* _turn(self, Py_ssize_t columns) noexcept nogil:
        """Move to the other buffer, with room for `columns`; return the rows as they were."""
        cdef double* before = self.rows
        self.side = 1 - self.side
        self.rows = &self.buffers[self.side, 0]
        self.row_stride = padded(max(columns, 1))
        return before

    cdef void _advance(self, int stage, Py_ssize_t columns, Py_ssize_t room) noexcept nogil:
        """rows = B rows, from the last stage's leading block to this one's."""
        cdef Py_ssize_t inner = self.row_count, stride = self.row_stride
        cdef const double* before = self._turn(room)
        self.row_count = self.extent[stage]
        if inner:
            gemm(self.row_count, columns, inner, &self.matrix[0], self.size, before, stride, 0.0,
                 self.rows, self.row_stride, &self.stop[0])
        else:
            memset(self.rows, 0, self.row_count * self.row_stride * sizeof(double))
        self.saved += self.width - columns

    cdef void _clear_dead(self, int stage, Py_ssize_t count) noexcept nogil:
        """Rounding at a tie with the band's edge can leave a dead row in the leading block."""
        cdef const uint8_t* live = self.live_at(stage)
        cdef Py_ssize_t i
        for i in range(count):
            self.crosses[self.place[i]] = 1
        for i in range(self.row_count):
            if not (self.crosses[i] or live[self.order[i]]):
                memset(self.rows + i * self.row_stride, 0, self.row_stride * sizeof(double))
            self.crosses[i] = 0

    # The factored form

    cdef void _absorb_pending(self) noexcept nogil:
        """A crossing row of E is a unit vector times a row of C, and B times that vector is a column of B."""
        cdef Py_ssize_t i, j
        cdef const double* source
        cdef double* target
        for i in range(self.row_count):
            source = &self.matrix[i * self.size]
            target = self.rows + i * self.row_stride + self.rank
            for j in range(self.pending_count):
                target[j] = source[self.pending[j]]
        self.rank += self.pending_count

    cdef void _split_crossing(self, Py_ssize_t count) noexcept nogil:
        """Move the crossing rows out of U, and hand the step C with them appended."""
        cdef double* gathered = &self.buffers[1 - self.side, 0]
        cdef double* mix = &self.mix[0]
        cdef double* row
        cdef Py_ssize_t j, k
        for j in range(count):
            row = self.rows + self.place[j] * self.row_stride
            for k in range(self.rank):
                gathered[j * self.rank + k] = row[k]
                row[k] = 0.0
            self.pending[j] = self.place[j]
            self.place[j] = self.rank + j
        gemm(count, self.width, self.rank, gathered, self.rank, mix, self.capacity, 0.0,
             mix + self.rank * self.capacity, self.capacity, &self.stop[0])
        self.pending_count = count
        self.block = mix
        self.height = self.rank + count
        self.stride = self.capacity

    cdef double _compression_cost(self, double rank) noexcept nogil:
        return COMPRESSION_COST * (self.row_count + self.width) * rank * rank

    cdef void _choose_form(self, int stage, Py_ssize_t count) noexcept nogil:
        """Compress when the columns multiplied in vain have paid for it; fall back if that gains little."""
        cdef double area = <double>self.row_count * self.row_count
        cdef bint due
        if self.factored:
            self.waste += area * (self.rank - self.least_rank)
            due = 3 * self.waste >= self._compression_cost(self.rank) or self.rank >= 2 * self.least_rank + 8
        else:
            due = (self.next_try <= stage < self.closing - 2 and self.row_count >= LEAST_HEIGHT
                   and 8 <= self.width <= MOST_RANK
                   and self._compression_cost(self.width) < area * self.width * (self.closing - stage) / 8)
            if not due:
                return
            self._factor()
        if due and self.rank and stage < self.closing:
            self.rank = self.compressor.compress(self.rows, self.row_count, self.row_stride, &self.mix[0],
                                                 self.width, self.capacity, self.rank, self.plan.dropped)
            self.least_rank = self.rank
            self.waste = 0.0
        if (self.rank + count > min(<Py_ssize_t>MOST_RANK, self.capacity) or self.rank > self.width
                or (due and self.rank > 0.8 * self.width)):
            self._expand(count)
            self.next_try = stage + max(1, (stage - self.opening) // 2)

    cdef void _factor(self) noexcept nogil:
        """U = E and C = I."""
        cdef int k
        for k in range(self.width):
            memset(&self.mix[k * self.capacity], 0, self.width * sizeof(double))
            self.mix[k * self.capacity + k] = 1.0
        self.rank = self.width
        self.factored = True

    cdef void _expand(self, Py_ssize_t room) noexcept nogil:
        """E = U C."""
        cdef Py_ssize_t stride = self.row_stride
        cdef const double* basis = self._turn(self.width + room)
        gemm(self.row_count, self.width, self.rank, basis, stride, &self.mix[0], self.capacity, 0.0,
             self.rows, self.row_stride, &self.stop[0])
        self.factored = False
