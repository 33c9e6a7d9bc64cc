"""Shortening a product U C, so that no element moves by more than a given amount.

Eliminations on each factor push what is small into the last columns of U and rows of C. They are steered
by Gram matrices, which is fast but resolves only half the digits, so U is eliminated twice. Accuracy does
not rest on that: an elimination keeps the product whatever steers it, and what is cut is measured.
"""

import numpy as np

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from fhindex._chain.blas cimport blas_int, gram, invert_unit_upper, pivoted_cholesky, times_unit_upper

cdef double RIDGE = 1e-14       # keeps rounding from making a Gram matrix indefinite
cdef double LEAST_PIVOT = 1e-40
cdef double LEAST_WEIGHT = 1e-60


cdef inline double _add_squares(const double* column, Py_ssize_t height, Py_ssize_t stride,
                                double* sums) noexcept nogil:
    """Add a column's squares to the sums of each row, and return the largest sum."""
    cdef double largest = 0.0
    cdef Py_ssize_t i
    for i in range(height):
        sums[i] += column[i * stride] * column[i * stride]
        largest = max(largest, sums[i])
    return largest


cdef class Compressor:
    """Working space for U of up to `height` rows, C of up to `width` columns, and a rank up to `rank`."""

    def __init__(self, Py_ssize_t height, Py_ssize_t width, Py_ssize_t rank):
        self.triangle = np.empty(rank * rank)
        self.turned = np.empty(width * rank)
        self.weight = np.empty(rank)
        self.work = np.empty(2 * rank)
        self.tails = np.empty(height + width)
        self.pivots = np.empty(rank, f"i{sizeof(blas_int)}")

    cdef int compress(self, double* basis, Py_ssize_t height, Py_ssize_t basis_stride, double* mix,
                      Py_ssize_t width, Py_ssize_t mix_stride, int rank, double allowed) noexcept nogil:
        """Rewrite U = `basis` (height by rank) and C = `mix` (rank by width); return the new rank."""
        cdef double* turned = &self.turned[0]
        cdef double* tails = &self.tails[0]
        cdef Py_ssize_t k
        cdef int j, kept = rank
        for k in range(width):
            for j in range(rank):
                turned[k * rank + j] = mix[j * mix_stride + k]
        self._eliminate(turned, width, rank, basis, height, basis_stride, rank)
        self._eliminate(basis, height, basis_stride, turned, width, rank, rank)
        self._eliminate(basis, height, basis_stride, turned, width, rank, rank)

        # By Cauchy-Schwarz, an element of the cut is at most its row's norm in U times its column's in C.
        memset(tails, 0, (height + width) * sizeof(double))
        while kept and allowed * allowed >= (_add_squares(basis + kept - 1, height, basis_stride, tails)
                                             * _add_squares(turned + kept - 1, width, rank, tails + height)):
            kept -= 1
        for j in range(kept):
            for k in range(width):
                mix[j * mix_stride + k] = turned[k * rank + j]
        return kept

    cdef void _eliminate(self, double* a, Py_ssize_t a_height, Py_ssize_t a_stride, double* b,
                         Py_ssize_t b_height, Py_ssize_t b_stride, int rank) noexcept nogil:
        """Make A's columns orthogonal, largest share of A B' first: A = A T^-1 and B = B T'."""
        cdef double* t = &self.triangle[0]
        cdef double* weight = &self.weight[0]
        cdef double* work = &self.work[0]
        cdef double scale
        cdef Py_ssize_t i
        cdef int j, k, found
        memset(weight, 0, rank * sizeof(double))
        for i in range(b_height):
            for j in range(rank):
                weight[j] += b[i * b_stride + j] * b[i * b_stride + j]
        for j in range(rank):
            weight[j] = max(sqrt(weight[j]), LEAST_WEIGHT)
        gram(a_height, rank, a, a_stride, t)
        for j in range(rank):
            for k in range(j, rank):
                t[j * rank + k] *= weight[j] * weight[k]
            t[j * rank + j] *= 1.0 + RIDGE
        found = pivoted_cholesky(rank, t, &self.pivots[0], LEAST_PIVOT, work)
        for j in range(rank):
            work[j] = 1.0 / weight[self.pivots[j]]
        for j in range(rank):
            scale = weight[self.pivots[j]] / t[j * rank + j] if j < found else 0.0
            for k in range(j + 1, rank):
                t[j * rank + k] *= scale * work[k]
        self._permute(a, a_height, a_stride, rank)
        self._permute(b, b_height, b_stride, rank)
        times_unit_upper(b_height, rank, b, b_stride, t, True)
        invert_unit_upper(rank, t)
        times_unit_upper(a_height, rank, a, a_stride, t, False)

    cdef void _permute(self, double* a, Py_ssize_t height, Py_ssize_t stride, int rank) noexcept nogil:
        cdef double* copy = &self.work[0]
        cdef const blas_int* pivots = &self.pivots[0]
        cdef Py_ssize_t i
        cdef int j
        for i in range(height):
            memcpy(copy, a + i * stride, rank * sizeof(double))
            for j in range(rank):
                a[i * stride + j] = copy[pivots[j]]
