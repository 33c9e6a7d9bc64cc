"""One index without a table.

Take the best stopping rule at the current charge, move the charge to that rule's ratio of reward to plays,
and repeat. This is Newton's method on a convex, piecewise linear W: it rises to the root and ends on it.
"""

import numpy as np

from libc.math cimport exp, log
from libc.stdint cimport int64_t, uint8_t

from fhindex._chain.blas cimport gemm


cdef extern from "fhindex/_bernoulli/strip.h" nogil:
    int fh_choose_simd()
    void fh_recede(double* u, double* v, int low, int high, int plays, double a, double b, double discount)


fh_choose_simd()

cdef double ROUNDING = 2.3e-16
cdef double PASS_SHARE = 0.25   # of the work that is left: the number of passes is not known


cdef class _Ratio:
    """Subclasses evaluate W and the expected plays at one charge."""

    cdef const uint8_t[::1] stop
    cdef double[::1] done
    cdef double plays
    cdef double share   # of the task's work, for the pass that is running

    cdef void watch(self, monitor) except *:
        self.stop = monitor.stop
        self.done = monitor.done

    cdef double worth(self, double charge, int64_t remaining) noexcept nogil:
        return 0.0

    cdef double root(self, double charge, int64_t remaining, double slack, double share) noexcept nogil:
        """The index, from a charge below it. W's slope is at most -1, so W bounds the error."""
        cdef double worth, finish = self.done[0] + share
        if remaining > 24:  # a shorter horizon is cheaper, and its index is closer
            charge = self.root(charge, remaining // 4, max(slack, 1e-4), share / 10)
        while not self.stop[0]:
            self.share = PASS_SHARE * (finish - self.done[0])
            worth = self.worth(charge, remaining)
            charge += worth / self.plays
            if not self.stop[0] and not worth > max(slack, ROUNDING * abs(charge) * self.plays):
                self.done[0] = finish
                break
        return charge


cdef class _Lattice(_Ratio):
    """Rewards and charges are measured from the starting mean, in units of the range that can be reached."""

    cdef double a, b, discount, unit, dropped
    cdef double[::1] option     # U of strip.h
    cdef double[::1] idle       # its slope: the discounted plays that stopping saves

    def __init__(self, int64_t longest, double discount, double dropped, monitor):
        self.option, self.idle = np.empty((2, longest + 2))
        self.discount = discount
        self.dropped = dropped
        self.watch(monitor)

    cdef void aim(self, double a, double b, int64_t remaining) noexcept nogil:
        self.a, self.b, self.unit = a, b, (a + b + (remaining - 1)) / (remaining - 1)

    cdef double worth(self, double charge, int64_t remaining) noexcept nogil:
        cdef double* option = &self.option[0]
        cdef double* idle = &self.idle[0]
        cdef double total = self.a + self.b, mean = self.a / total, rest = self.b / total
        cdef double left = 0, scale = 0, fade = -log(self.discount), limit
        cdef double tick = self.share / remaining
        cdef int plays, low = 0, high = 0, s
        for plays in range(remaining - 1, -1, -1):
            if self.stop[0]:
                self.plays = 1
                return 0.0
            self.done[0] += tick
            if plays == remaining - 1:
                scale = self.unit / (total + plays)
                while low <= plays and (low * rest - (plays - low) * mean) * scale <= charge:
                    low += 1
                high = low
                left = 1
                continue
            if low > 0:
                low -= 1
                option[low] = (charge - (low * rest - (plays + 1 - low) * mean) * scale) * left
                idle[low] = left
            option[high] = idle[high] = 0
            high = min(high, plays + 1)
            if plays == 0 and low >= high:  # both next states stop, or neither ever does
                self.plays = 1 + self.discount * left if high == 0 else 1
                return -charge * self.plays
            fh_recede(option, idle, low, high, plays, self.a, self.b, self.discount)
            left = 1 + self.discount * left
            if plays == 0:
                break
            scale = self.unit / (total + plays)
            low = min(low, high)
            while low < high and option[low] <= (charge - (low * rest - (plays - low) * mean) * scale) * left:
                low += 1
            # An error this far ahead is discounted, so it may be that much larger, shared over the stages.
            limit = self.dropped
            if fade:
                limit *= max(1.0, exp(min(fade * plays, 600.0)) / remaining)
            s = high - 1
            while s >= low and option[s] <= limit and (s * rest - (plays - s) * mean) * scale > charge:
                s -= 1
            high = s + 1
        self.plays = left - idle[0]
        return option[0] - charge * left


def lattice_bonuses(const double[::1] a, const double[::1] b, const int64_t[::1] remaining, double discount,
                    double slack, monitor):
    """Index less mean for Beta(a, b) posteriors, each within 3 * slack times the range of its rewards."""
    bonuses = np.zeros(a.shape[0])
    cdef double[::1] out = bonuses
    cdef _Lattice lattice = _Lattice(np.max(remaining), discount, slack, monitor)
    cdef Py_ssize_t k
    cdef double share = 1.0 / a.shape[0]
    with nogil:
        for k in range(a.shape[0]):
            if remaining[k] > 1:
                lattice.aim(a[k], b[k], remaining[k])
                out[k] = max(lattice.root(0.0, remaining[k], slack, share), 0.0) / lattice.unit
    return bonuses


def lattice_exceeds(double a, double b, int64_t remaining, double bonus, double slack, monitor):
    """Whether the undiscounted bonus of a Beta(a, b) posterior is above the given one. It takes one pass."""
    if bonus < 0 or remaining < 2:
        return bonus < 0
    cdef _Lattice lattice = _Lattice(remaining, 1.0, slack, monitor)
    lattice.aim(a, b, remaining)
    return lattice.worth(bonus * lattice.unit, remaining) > 0


cdef class _Chain(_Ratio):
    """After t plays the state is among rows first[t] to last[t] - 1."""

    cdef const double[::1] reward
    cdef int64_t[::1] first
    cdef int64_t[::1] last
    cdef double[:, ::1] pairs   # V and the expected plays of each row, for this stage and the last

    cdef void multiply(self, Py_ssize_t first, Py_ssize_t last, const double* pairs,
                       double* out) noexcept nogil:
        pass

    cdef double worth(self, double charge, int64_t remaining) noexcept nogil:
        cdef double* now = &self.pairs[0, 0]
        cdef double* later = &self.pairs[1, 0]
        cdef Py_ssize_t t, i
        cdef bint going
        for t in range(remaining - 1, -1, -1):
            now, later = later, now
            if t < remaining - 1:
                self.multiply(self.first[t], self.last[t], later, now)
            for i in range(self.first[t], self.last[t]):
                if t == remaining - 1:
                    now[2 * i] = now[2 * i + 1] = 0
                now[2 * i] += self.reward[i] - charge
                going = t == 0 or now[2 * i] > 0
                now[2 * i] *= going
                now[2 * i + 1] = (now[2 * i + 1] + 1) * going
            if self.stop[0]:
                break
            self.done[0] += self.share / remaining
        self.plays = now[2 * self.first[0] + 1]
        return now[2 * self.first[0]]

    cdef double solve(self, const double[::1] reward, Py_ssize_t start, int64_t remaining, double slack,
                      monitor) except? -1:
        cdef double index
        self.reward = reward
        self.watch(monitor)
        self.pairs = np.zeros((2, 2 * reward.shape[0]))
        with nogil:
            index = self.root(self.reward[start], remaining, slack, 1.0)
        return index


cdef class _DenseChain(_Chain):
    cdef const double[:, ::1] P
    cdef double discount

    cdef void multiply(self, Py_ssize_t first, Py_ssize_t last, const double* pairs,
                       double* out) noexcept nogil:
        cdef Py_ssize_t n = self.P.shape[0], i
        gemm(last - first, 2, n, &self.P[first, 0], n, pairs, 2, 0.0, out + 2 * first, 2, &self.stop[0])
        for i in range(2 * first, 2 * last):
            out[i] *= self.discount


cdef class _SparseChain(_Chain):
    cdef const int64_t[::1] indptr
    cdef const int64_t[::1] indices
    cdef const double[::1] data

    cdef void multiply(self, Py_ssize_t first, Py_ssize_t last, const double* pairs,
                       double* out) noexcept nogil:
        cdef Py_ssize_t i, move
        cdef double value, plays
        for i in range(first, last):
            value = plays = 0
            for move in range(self.indptr[i], self.indptr[i + 1]):
                value += self.data[move] * pairs[2 * self.indices[move]]
                plays += self.data[move] * pairs[2 * self.indices[move] + 1]
            out[2 * i], out[2 * i + 1] = value, plays


def dense_index(P, double discount, reward, Py_ssize_t start, int64_t remaining, double slack, monitor):
    """The index of one state of a dense chain with rewards in [0, 1]."""
    cdef _DenseChain chain = _DenseChain()
    chain.P, chain.discount = P, discount
    chain.first, chain.last = np.zeros(remaining, np.int64), np.full(remaining, len(P), np.int64)
    chain.first[0], chain.last[0] = start, start + 1
    return chain.solve(reward, start, remaining, slack, monitor)


def sparse_index(indptr, indices, data, reward, int64_t remaining, double slack, monitor):
    """The index of state 0 of a sparse chain, whose `data` includes the discount."""
    cdef _SparseChain chain = _SparseChain()
    cdef const uint8_t[::1] stop = monitor.stop
    cdef Py_ssize_t t, move
    cdef int64_t low, high
    chain.indptr, chain.indices, chain.data = indptr, indices, data
    chain.first, chain.last = np.zeros(remaining, np.int64), np.ones(remaining, np.int64)
    with nogil:
        for t in range(1, remaining):
            low, high = chain.indptr.shape[0], 0
            for move in range(chain.indptr[chain.first[t - 1]], chain.indptr[chain.last[t - 1]]):
                low, high = min(low, chain.indices[move]), max(high, chain.indices[move] + 1)
            chain.first[t], chain.last[t] = min(low, high), high
            if stop[0]:
                break
    return chain.solve(reward, 0, remaining, slack, monitor)
