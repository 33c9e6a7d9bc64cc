"""The multiply for a dense chain whose matrix is nearly a product F G' of low rank, as a diffusion's is.

With Z_d = G' E_{d-1}, a live or crossing row of B E_{d-1} is that row of F Z_d. So the block is Z and the
crossing rows alone:

    Z_{d+1} = A_d Z_d + sum over crossing i of G[i]' E_d[i],    A_d = sum over live j of G[j]' F[j]

and a column costs the square of the rank. The error is the factors' residual times the largest deviation,
so a band that is too wide for that takes the true B. The first pass carries V, which is large, but is within
1 of the last stage's F Z. So it adds the residual times that product, which is known.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memcmp, memcpy, memset

from fhindex._chain.blas cimport gemm, transposed_gemm
from fhindex._chain.multiply.compressed cimport CompressedSweep, Rows
from fhindex._chain.multiply.dense cimport DenseSweep
from fhindex._core cimport Entry

# What the residual may change in any one band. Each survey at least halves a band, and with it the change,
# so the first pass and all later levels together take three times this from what a multiply may leave out.
cdef double RESIDUAL_ERROR = 1.2e-13

cdef enum:
    BATCH = 128     # states that are added to A at a time
    CHUNK = 64      # states whose liveness is compared at a time


cdef class LowRankSweep(DenseSweep):
    """`low_rank_bands` counts the bands that did without the true B."""

    cdef const double[:, ::1] F
    cdef const double[:, ::1] G
    cdef const double[:, ::1] correction
    cdef double residual
    cdef bint whole                 # whether this is the first pass
    cdef Py_ssize_t terms
    cdef bint low_rank
    cdef readonly int64_t low_rank_bands

    cdef double[:, ::1] A
    cdef uint8_t[::1] summed        # which states are in A
    cdef double[:, :, ::1] batch
    cdef double[:, :, ::1] crossed  # F and G for the crossing rows

    def __init__(self, factors, P, discount, compress, reward, first, last, offset, plan, monitor):
        self.F = factors.left
        self.G = factors.right
        self.correction = factors.correction
        self.residual = factors.residual
        self.terms = self.F.shape[1]
        DenseSweep.__init__(self, P, discount, compress, reward, first, last, offset, plan, monitor,
                            self.terms)
        self.A = np.empty((self.terms, self.terms))
        self.summed = np.empty(self.tallest, np.uint8)
        self.batch = np.empty((2, BATCH, self.terms))
        self.crossed = np.empty((2, self.tallest, self.terms))

    cdef void begin(self, const Entry* entries, Py_ssize_t count) noexcept nogil:
        CompressedSweep.begin(self, entries, count)
        # V is convex, and its slope is at most the plays left.
        cdef double plays = self.closing if self.discount == 1 else min(self.closing, 1 / (1 - self.discount))
        self.whole = count == 0
        self.low_rank = self.residual * (1 if self.whole else plays * self.span / 4) <= RESIDUAL_ERROR
        if not self.low_rank:
            DenseSweep.begin(self, entries, count)
        self.low_rank_bands += self.low_rank
        self.allowed -= 3 * RESIDUAL_ERROR
        memset(&self.A[0, 0], 0, self.terms * self.terms * sizeof(double))
        memset(&self.summed[0], 0, self.tallest)

    cdef void advance(self, int stage, const Entry* crossing, Py_ssize_t count, Rows before,
                      Py_ssize_t columns) noexcept nogil:
        if not self.low_rank:
            DenseSweep.advance(self, stage, crossing, count, before, columns)
            return
        cdef Py_ssize_t r = self.terms, stride = self.rows.stride, i, j
        cdef double* Z = self.rows.values
        self.rows.count = r + count
        if before.count:
            gemm(r, columns, r, &self.A[0, 0], r, before.values, before.stride, 0.0, Z, stride, &self.stop[0])
        else:
            memset(Z, 0, r * stride * sizeof(double))
        if before.count > r and not self.pending_count:
            transposed_gemm(r, columns, before.count - r, &self.crossed[1, 0, 0], r,
                            before.values + r * before.stride, before.stride, 1.0, Z, stride)
        for i in range(r):
            for j in range(self.pending_count):
                Z[i * stride + columns + j] = self.crossed[1, j, i]

        for j in range(count):
            self.place[j] = r + j
            memcpy(&self.crossed[0, j, 0], &self.F[crossing[j].row, 0], r * sizeof(double))
            memcpy(&self.crossed[1, j, 0], &self.G[crossing[j].row, 0], r * sizeof(double))
        gemm(count, columns + self.pending_count, r, &self.crossed[0, 0, 0], r, Z, stride, 0.0,
             Z + r * stride, stride, &self.stop[0])
        if self.whole and before.count:
            gemm(count, columns, r, &self.correction[0, 0], r, before.values, before.stride, 1.0,
                 Z + r * stride, stride, &self.stop[0])
        elif self.opening < stage < self.closing:
            self._sum_live(self.live_at(stage))

    cdef double column_cost(self) noexcept nogil:
        if self.low_rank:
            return <double>self.terms * self.rows.count
        return DenseSweep.column_cost(self)

    cdef void _sum_live(self, const uint8_t* live) noexcept nogil:
        """Bring A up to date. Rounding at a tie with the band's edge can take a row out again."""
        cdef Py_ssize_t r = self.terms, waiting = 0, begin = 0, end, i, k
        cdef double sign
        while begin < self.tallest:
            end = min(begin + CHUNK, self.tallest)
            for i in range(begin, end if memcmp(live + begin, &self.summed[begin], end - begin) else begin):
                if live[i] != self.summed[i]:
                    self.summed[i] = live[i]
                    sign = 1 if live[i] else -1
                    for k in range(r):
                        self.batch[0, waiting, k] = sign * self.F[i, k]
                    memcpy(&self.batch[1, waiting, 0], &self.G[i, 0], r * sizeof(double))
                    waiting += 1
            if waiting > BATCH - CHUNK or (waiting and end == self.tallest):
                transposed_gemm(r, r, waiting, &self.batch[1, 0, 0], r, &self.batch[0, 0, 0], r, 1.0,
                                &self.A[0, 0], r)
                waiting = 0
            begin = end
