"""The multiply for a dense chain whose matrix is nearly S + F G', with S sparse and F G' of low rank.

With Z = G' E, the product is S E + F Z. In general the block holds every row that is live or crossing, and
a column costs the entries of S, and twice the rank for each row. But if S = a I, as it is for a diffusion
that may stay put, a live row matters only through its part of Z. The block is then Y, the sum of those
parts, and the crossing rows alone:

    Z = Y + sum over held i of G[i]' E[i]
    Y <- A Z - a (sum over held i that do not now live of G[i]' E[i])
    A = a I + sum over live j of G[j]' F[j]

so a column costs the square of the rank. The error is the factors' residual times the largest deviation,
so a band that is too wide for that takes the true B. The first pass carries V, which is large. If S = a I,
it is within 1 / (1 - a) of F H, where H <- a H + Z; so the pass adds the residual times that, which is known.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from fhindex._arms.chain.blas cimport gemm, transposed_gemm
from fhindex._core cimport Entry, padded

# From compressed.pxi: CompressedSweep, Rows
# From dense.pxi: DenseSweep


cdef extern from "fhindex/_arms/chain/multiply/sparse.h" nogil:
    void fh_sum_rows(double* out, const double** rows, const double* weights, Py_ssize_t terms,
                     Py_ssize_t width)


cdef double USEFUL_SHARE = 0.5  # for compression, whose rank keeps rising if crossing rows linger in S
cdef double SPARSE_COST = 4.0  # of an entry of S, in dgemm's multiply-adds

cdef enum:
    BATCH = 128     # states that are added to A at a time
    CHUNK = 64      # states whose liveness is compared at a time


cdef struct Held:
    # The states that have rows in the block.
    int32_t* states
    int32_t* places     # by state, or -1
    Py_ssize_t count


cdef inline Py_ssize_t _next_change(const uint8_t* a, const uint8_t* b, Py_ssize_t i,
                                    Py_ssize_t n) noexcept nogil:
    """The first place from i at which two rows of flags differ, or n."""
    while i < n and a[i] == b[i]:
        i += CHUNK if i % CHUNK == 0 and i + CHUNK <= n and not memcmp(a + i, b + i, CHUNK) else 1
    return i


cdef inline void _hold(Held* held, int32_t state) noexcept nogil:
    if held.places[state] < 0:
        held.places[state] = held.count
        held.states[held.count] = state
        held.count += 1


cdef inline void _release(Held* held) noexcept nogil:
    while held.count:
        held.count -= 1
        held.places[held.states[held.count]] = -1


cdef class LowRankSweep(DenseSweep):
    """`low_rank_bands` counts the bands that did without the true B."""

    cdef const double[:, ::1] F, G, correction
    cdef const int64_t[::1] indptr, indices
    cdef const double[::1] data
    cdef double staying, residual
    cdef Py_ssize_t terms, top      # the rank, and the rows of Y: that many or none
    cdef bint whole                 # whether this is the first pass
    cdef bint low_rank
    cdef readonly int64_t low_rank_bands

    cdef Held held, old
    cdef int32_t[:, ::1] lists
    cdef double[:, :, ::1] gathered  # F and G for the held rows, and room
    cdef uint8_t[::1] unsummed      # which states are held even while they live
    cdef uint8_t[::1] lived         # which were live at the last stage
    cdef int32_t[::1] column_of     # by place, for a pending row; or -1
    cdef double[:, ::1] A
    cdef double[::1] Z, weights
    cdef size_t[::1] sources
    cdef double[:, :, ::1] batch

    def __init__(self, factors, P, discount, compress, reward, first, last, offset, plan, monitor):
        cdef Py_ssize_t n = len(P), r = factors.left.shape[1]
        self.F = factors.left
        self.G = factors.right
        self.correction = factors.correction
        self.indptr, self.indices, self.data = factors.sparse
        self.residual = factors.residual
        self.staying = factors.staying or 0.0
        self.terms = r
        self.top = 0 if factors.staying is None else r
        DenseSweep.__init__(self, P, discount, compress, reward, first, last, offset, plan, monitor, self.top)
        self.lists = np.full((4, n), -1, np.int32)
        self.held = Held(&self.lists[0, 0], &self.lists[1, 0], 0)
        self.old = Held(&self.lists[2, 0], &self.lists[3, 0], 0)
        self.gathered = np.empty((3, n, r))
        self.unsummed, self.lived = np.empty((2, n), np.uint8)
        self.column_of = np.full(n, -1, np.int32)
        self.A = np.empty((r, r))
        self.Z = np.empty(r * self.capacity)
        self.weights = np.empty(n)
        self.sources = np.empty(n, np.uintp)
        self.batch = np.empty((2, BATCH, r))

    cdef void begin(self, const Entry* entries, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t k
        CompressedSweep.begin(self, entries, count)
        self.whole = count == 0
        cdef double largest = self.largest(self.whole)
        if self.whole and self.top:
            largest = min(largest, 1 / (1 - self.staying))
        self.low_rank = self.bears(self.residual, largest)
        if not self.low_rank:
            self.arrange(entries, count)
        self.useful_share = USEFUL_SHARE if self.low_rank and self.data.shape[0] else 1.0
        self.low_rank_bands += self.low_rank
        _release(&self.held)
        memset(&self.A[0, 0], 0, self.terms * self.terms * sizeof(double))
        for k in range(self.terms):
            self.A[k, k] = self.staying
        memset(&self.lived[0], 0, self.tallest)
        memset(&self.unsummed[0], not self.top, self.tallest)
        if self.top and not self.whole:
            self._find_wavering()

    cdef void _find_wavering(self) noexcept nogil:
        """Rounding at a tie with the band's edge can end a row's life, and it must then be at hand."""
        cdef Py_ssize_t n = self.tallest, i
        cdef const uint8_t* live
        cdef const uint8_t* later
        cdef int stage
        for stage in range(self.opening + 1, self.closing):
            live, later = self.live_at(stage), self.live_at(stage + 1)
            i = _next_change(live, later, 0, n)
            while i < n:
                self.unsummed[i] |= live[i]
                i = _next_change(live, later, i + 1, n)

    cdef void advance(self, int stage, const Entry* crossing, Py_ssize_t count, Rows before,
                      Py_ssize_t columns) noexcept nogil:
        if not self.low_rank:
            DenseSweep.advance(self, stage, crossing, count, before, columns)
            return
        cdef Py_ssize_t r = self.terms, stride = self.rows.stride, total = columns + self.pending_count, j
        cdef double* out = self.rows.values + self.top * stride
        cdef const uint8_t* live = NULL
        if self.opening < stage < self.closing and not self.whole:
            live = self.live_at(stage)
        if before.count:
            self._project(before, columns)
        self._choose_rows(crossing, count, live)
        self.rows.count = self.top + self.held.count
        if before.count and self.top and (live != NULL or self.whole):
            self._advance_sum(before, columns, live)
        else:
            memset(self.rows.values, 0, self.top * stride * sizeof(double))
        self._gather()
        for j in range(count):
            self.place[j] = self.top + self.held.places[crossing[j].row]
        self._apply_sparse(before, columns, out)
        if before.count:
            gemm(self.held.count, total, r, &self.gathered[0, 0, 0], r, &self.Z[0], stride, 1.0, out, stride,
                 &self.stop[0])
        if before.count and self.top and self.whole:
            gemm(count, columns, r, &self.correction[0, 0], r, before.values, before.stride, 1.0, out, stride,
                 &self.stop[0])

    cdef void _project(self, Rows before, Py_ssize_t columns) noexcept nogil:
        """Z, from the last stage's block."""
        cdef Py_ssize_t r = self.terms, stride = self.rows.stride, i, j
        for i in range(r):
            if self.top and not self.whole:
                memcpy(&self.Z[i * stride], before.values + i * before.stride, columns * sizeof(double))
            else:
                memset(&self.Z[i * stride], 0, columns * sizeof(double))
            for j in range(self.pending_count):
                self.Z[i * stride + columns + j] = self.gathered[1, self.pending[j] - self.top, i]
        if self.pending_count < self.held.count:  # a pending row is 0 in U
            transposed_gemm(r, columns, self.held.count, &self.gathered[1, 0, 0], r,
                            before.values + self.top * before.stride, before.stride, 1.0, &self.Z[0], stride)

    cdef void _choose_rows(self, const Entry* crossing, Py_ssize_t count,
                           const uint8_t* live) noexcept nogil:
        """Hold the rows that need it, and add the other live ones to A. With no `live`, none matter."""
        cdef Py_ssize_t n = self.tallest, r = self.terms, waiting = 0, i, k
        self.held, self.old = self.old, self.held
        _release(&self.held)
        for k in range(self.old.count if live != NULL else 0):
            i = self.old.states[k]
            if live[i] and self.unsummed[i]:
                _hold(&self.held, i)
        i = n if live == NULL else _next_change(live, &self.lived[0], 0, n)
        while i < n:
            self.lived[i] = live[i]
            if live[i] and self.unsummed[i]:
                _hold(&self.held, i)
            elif live[i]:
                memcpy(&self.batch[0, waiting, 0], &self.F[i, 0], r * sizeof(double))
                memcpy(&self.batch[1, waiting, 0], &self.G[i, 0], r * sizeof(double))
                waiting += 1
            i = _next_change(live, &self.lived[0], i + 1, n)
            if waiting == BATCH or (waiting and i == n):
                transposed_gemm(r, r, waiting, &self.batch[1, 0, 0], r, &self.batch[0, 0, 0], r, 1.0,
                                &self.A[0, 0], r)
                waiting = 0
        for k in range(count):
            _hold(&self.held, crossing[k].row)

    cdef void _advance_sum(self, Rows before, Py_ssize_t columns, const uint8_t* live) noexcept nogil:
        """Y, or in the first pass H. `gathered` is still that of the `old` rows."""
        cdef Py_ssize_t r = self.terms, stride = self.rows.stride, total = columns + self.pending_count
        cdef Py_ssize_t i, j, k, state
        cdef double* Y = self.rows.values
        cdef double share
        if self.whole:
            for i in range(r):
                for j in range(columns):
                    Y[i * stride + j] = self.staying * before.values[i * before.stride + j]
                    Y[i * stride + j] += self.Z[i * stride + j]
            return
        gemm(r, total, r, &self.A[0, 0], r, &self.Z[0], stride, 0.0, Y, stride, &self.stop[0])
        if not self.staying:
            return
        for k in range(self.old.count):
            state = self.old.states[k]
            share = 0.0 if live[state] and not self.unsummed[state] else -self.staying
            for i in range(r):
                self.gathered[2, k, i] = share * self.gathered[1, k, i]
        for i in range(r):
            for j in range(self.pending_count):
                Y[i * stride + columns + j] += self.gathered[2, self.pending[j] - r, i]
        if self.pending_count < self.old.count:
            transposed_gemm(r, columns, self.old.count, &self.gathered[2, 0, 0], r,
                            before.values + r * before.stride, before.stride, 1.0, Y, stride)

    cdef void _gather(self) noexcept nogil:
        cdef Py_ssize_t size = self.terms * sizeof(double), k, state
        for k in range(self.held.count):
            state = self.held.states[k]
            if self.old.places[state] != k:
                memcpy(&self.gathered[0, k, 0], &self.F[state, 0], size)
                memcpy(&self.gathered[1, k, 0], &self.G[state, 0], size)

    cdef void _apply_sparse(self, Rows before, Py_ssize_t columns, double* out) noexcept nogil:
        """S E, for the held rows. A row that is not among the `old` ones was 0."""
        cdef const double** sources = <const double**>&self.sources[0]
        cdef const double* rows = before.values + self.top * before.stride
        cdef Py_ssize_t j, k, state, move, place, terms
        for j in range(self.pending_count):
            self.column_of[self.pending[j] - self.top] = columns + j
        for k in range(self.held.count):
            state = self.held.states[k]
            terms = 0
            for move in range(self.indptr[state], self.indptr[state + 1]):
                place = self.old.places[self.indices[move]]
                sources[terms] = rows + max(place, 0) * before.stride
                self.weights[terms] = self.data[move]
                terms += place >= 0
            if terms:
                fh_sum_rows(out, sources, &self.weights[0], terms, padded(columns))
            j = columns if terms else 0
            memset(out + j, 0, (self.rows.stride - j) * sizeof(double))
            for move in range(self.indptr[state], self.indptr[state + (self.pending_count > 0)]):
                place = self.old.places[self.indices[move]]
                if place >= 0 and self.column_of[place] >= 0:
                    out[self.column_of[place]] = self.data[move]
            out += self.rows.stride
        for j in range(self.pending_count):
            self.column_of[self.pending[j] - self.top] = -1

    cdef bint _shorten(self, double allowed) noexcept nogil:
        """What is cut from Y adds to what is cut from held rows. Pending ones are not cut."""
        cdef bint both = self.low_rank and self.top and self.pending_count < self.held.count
        return DenseSweep._shorten(self, allowed / 2 if both else allowed)

    cdef double column_cost(self) noexcept nogil:
        if not self.low_rank:
            return DenseSweep.column_cost(self)
        if self.top:
            return <double>self.terms * self.rows.count
        return (2 * self.terms + SPARSE_COST * (1 + self.data.shape[0] / self.tallest)) * self.rows.count
