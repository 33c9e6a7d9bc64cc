"""The multiply for a dense chain that mixes fast: B is a mean row, repeated, plus a matrix of small norm.

The crossing rows are found first, from all of U and in double precision. Any other row reaches an index
only through a further multiply, as an average over many states, and that allows two savings:

- Compression may cut much more, as `Mixing` says.
- Each column of U is nearly constant. Its mean is multiplied by the row sums of B, and what is left is
  small enough for sgemm. A few rows are done again in double precision, to measure that rounding.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from fhindex._chain.blas cimport add_rows, gemm
from fhindex._chain.compressed cimport Rows
from fhindex._chain.compressor cimport Mixing
from fhindex._chain.dense cimport DenseSweep
from fhindex._core cimport Entry

cdef enum:
    SINGLE_HEIGHT = 128     # smaller blocks are multiplied in double precision
    CHECKED_ROWS = 12
    CHECKED_CHARGES = 64    # the first that a band lists, which lie all across it
    MOST_FAILURES = 3       # of the check, in a band

cdef double SINGLE_SHARE = 0.4      # of what a multiply may leave out
cdef double LEAST_FACTOR = 1e-18    # so that no product of two is subnormal in single precision


cdef inline double _total(const double* values, Py_ssize_t count) noexcept nogil:
    cdef double even = 0, odd = values[count - 1] if count % 2 else 0
    cdef Py_ssize_t k
    for k in range(count // 2):
        even += values[2 * k]
        odd += values[2 * k + 1]
    return even + odd


cdef class MixingSweep(DenseSweep):
    """`single_columns` counts those that were multiplied in single precision."""

    cdef const double[::1] mean_row
    cdef double[::1] weights        # the mean row, reordered
    cdef double[::1] gathered, product, crossed

    cdef readonly int64_t single_columns
    cdef int failures
    cdef float[::1] narrow          # the leading block of B...
    cdef double[::1] sums           # ...and its rows' sums
    cdef Py_ssize_t narrow_height, summed
    cdef float[:, ::1] blocks
    cdef double[::1] means
    cdef Py_ssize_t turn

    def __init__(self, norms, P, discount, reward, first, last, offset, plan, monitor):
        DenseSweep.__init__(self, P, discount, True, reward, first, last, offset, plan, monitor)
        cdef Py_ssize_t n = self.tallest, rank = self.most_rank
        self.mean_row = norms.mean_row
        self.useful_share = INFINITY  # even at full rank, the factors allow single precision
        self.weights = np.empty(n)
        self.mixing = Mixing(&self.weights[0], norms.row * norms.spectral)
        self.gathered = np.empty(rank * n)
        self.product = np.empty(rank * rank)
        self.crossed = np.empty(rank * self.capacity)
        self.narrow = np.empty(n * n, np.float32)
        self.sums = np.empty(n)
        self.blocks = np.empty((2, n * rank), np.float32)
        self.means = np.empty(rank)

    cdef void begin(self, const Entry* entries, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t i
        DenseSweep.begin(self, entries, count)
        self.allowed *= 1 - SINGLE_SHARE
        self.failures = self.narrow_height = self.summed = self.turn = 0
        for i in range(self.size):
            self.weights[i] = self.mean_row[self.order[i]]
        self.factored = self.growing
        self.rank = self.least_rank = 0
        self.waste = 0.0

    cdef void multiply(self, int stage, const Entry* crossing, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t j
        if self.factored and count > self.most_rank:
            self._expand()
        if not self.factored:
            self.next_try = self.closing  # plain columns stay so: their crossing rows are not found first
            DenseSweep.multiply(self, stage, crossing, count)
            return
        self._cross_first(crossing, count)
        DenseSweep.multiply(self, stage, crossing, count)
        for j in range(0 if self.stopped() else count):
            memcpy(self.row_of(j), &self.crossed[j * self.capacity], self.width * sizeof(double))

    cdef void crossing_rows(self, Py_ssize_t count, double* out) noexcept nogil:
        """They were found first."""

    cdef void _cross_first(self, const Entry* crossing, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t inner = self.rows.count, terms = self.rank + self.pending_count, j, k
        cdef const double* source
        for j in range(count):
            source = &self.matrix[self.rank_of[crossing[j].row] * self.size]
            memcpy(&self.gathered[j * inner], source, inner * sizeof(double))
            for k in range(self.pending_count):
                self.product[j * terms + self.rank + k] = source[self.pending[k]]
        gemm(count, self.rank, inner, &self.gathered[0], inner, self.rows.values, self.rows.stride, 0.0,
             &self.product[0], terms, &self.stop[0])
        gemm(count, self.width, terms, &self.product[0], terms, self.mix, self.capacity, 0.0,
             &self.crossed[0], self.capacity, &self.stop[0])

    cdef void apply_matrix(self, Rows before, Py_ssize_t columns) noexcept nogil:
        if self.factored and self.failures < MOST_FAILURES and before.count >= SINGLE_HEIGHT and columns >= 4:
            self._apply_in_single(before, columns)
            if self._rounding(before, columns) <= SINGLE_SHARE * self.plan.dropped:
                self.single_columns += columns
                return
            self.failures += 1
        DenseSweep.apply_matrix(self, before, columns)

    cdef void _extend_narrow(self, Py_ssize_t inner) noexcept nogil:
        """The leading block only grows."""
        cdef Py_ssize_t i, j
        cdef const double* source
        cdef float* target
        for i in range(self.narrow_height if inner > self.summed else 0):
            self.sums[i] += _total(&self.matrix[i * self.size + self.summed], inner - self.summed)
        for i in range(self.narrow_height, self.rows.count):
            source = &self.matrix[i * self.size]
            target = &self.narrow[i * self.size]
            for j in range(self.size):
                target[j] = source[j] if source[j] > LEAST_FACTOR else 0.0
            self.sums[i] = _total(source, inner)
        self.narrow_height = self.rows.count
        self.summed = inner

    cdef void _centre(self, Rows before, Py_ssize_t columns) noexcept nogil:
        """Keep each column's mean, and the rest in single precision. The pending rows stay empty."""
        cdef double* means = &self.means[0]
        cdef float* block = &self.blocks[0, 0]
        cdef const double* row
        cdef double rest, weight = _total(&self.weights[0], before.count)
        cdef Py_ssize_t i, k
        memset(means, 0, columns * sizeof(double))
        add_rows(before.count, columns, &self.weights[0], before.values, before.stride, means)
        for i in range(self.pending_count):
            weight -= self.weights[self.pending[i]]
        for k in range(columns):
            means[k] /= max(weight, 1e-6)
        for i in range(before.count):
            row = before.values + i * before.stride
            for k in range(columns):
                rest = row[k] - means[k]
                block[i * columns + k] = rest if fabs(rest) > LEAST_FACTOR else 0.0
        for i in range(self.pending_count):
            memset(block + self.pending[i] * columns, 0, columns * sizeof(float))

    cdef void _apply_in_single(self, Rows before, Py_ssize_t columns) noexcept nogil:
        """The columns of B for the pending rows are already in place."""
        cdef const double* means = &self.means[0]
        cdef float* product = &self.blocks[1, 0]
        cdef double* row
        cdef double total
        cdef Py_ssize_t i, k
        self._extend_narrow(before.count)
        self._centre(before, columns)
        gemm(self.rows.count, columns, before.count, &self.narrow[0], self.size, &self.blocks[0, 0], columns,
             0.0, product, columns, &self.stop[0])
        for i in range(self.rows.count):
            row = self.rows.values + i * self.rows.stride
            total = self.sums[i] - _total(row + columns, self.pending_count)
            for k in range(columns):
                row[k] = total * means[k] + product[i * columns + k]

    cdef double _rounding(self, Rows before, Py_ssize_t columns) noexcept nogil:
        """The most by which double precision would change some rows of U C."""
        cdef Py_ssize_t width = min(self.width, <int>CHECKED_CHARGES), inner = before.count, place, j, k
        cdef double* errors = &self.product[0]
        cdef double[CHECKED_ROWS * CHECKED_CHARGES] effects
        cdef double worst = 0.0
        for j in range(CHECKED_ROWS):
            self.turn += 7919  # a prime, so that the rows are taken from all over
            place = self.turn % self.rows.count
            memcpy(&self.gathered[j * inner], &self.matrix[place * self.size], inner * sizeof(double))
            memcpy(errors + j * columns, self.rows.values + place * self.rows.stride,
                   columns * sizeof(double))
        gemm(CHECKED_ROWS, columns, inner, &self.gathered[0], inner, before.values, before.stride, -1.0,
             errors, columns, &self.stop[0])
        gemm(CHECKED_ROWS, width, columns, errors, columns, self.mix, self.capacity, 0.0, &effects[0], width,
             &self.stop[0])
        for k in range(0 if self.stopped() else CHECKED_ROWS * width):
            worst = max(worst, fabs(effects[k]))
        return worst
