"""Breadth-first searches in a sparse chain, each in time proportional to what it finds."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t


cdef class Graph:
    """A chain in compressed rows. `search` leaves the states that it found in `order`."""

    cdef const int64_t[::1] indptr
    cdef const int64_t[::1] indices
    cdef int64_t[::1] order
    cdef int64_t[::1] local     # each state's place in `order`, or -1
    cdef int64_t[::1] reach
    cdef Py_ssize_t found

    def __init__(self, indptr, indices):
        self.indptr = indptr
        self.indices = indices
        self.order = np.empty(len(indptr) - 1, np.int64)
        self.reach = np.empty(len(indptr), np.int64)
        self.local = np.full(len(indptr) - 1, -1, np.int64)

    cdef void _forget(self) noexcept nogil:
        while self.found:
            self.found -= 1
            self.local[self.order[self.found]] = -1

    cdef inline void _visit(self, int64_t state) noexcept nogil:
        if self.local[state] < 0:
            self.local[state] = self.found
            self.order[self.found] = state
            self.found += 1

    cdef void _expand(self, Py_ssize_t begin, Py_ssize_t end) noexcept nogil:
        cdef Py_ssize_t k, move
        for k in range(begin, end):
            for move in range(self.indptr[self.order[k]], self.indptr[self.order[k] + 1]):
                self._visit(self.indices[move])

    def search(self, const int64_t[::1] sources, int64_t moves):
        """How many states lie within 0, 1, ... `moves` moves of the sources, for as long as that grows."""
        cdef Py_ssize_t k, depth = 0, begin = 0
        with nogil:
            self._forget()
            for k in range(sources.shape[0]):
                self._visit(sources[k])
            self.reach[0] = self.found
            while depth < moves:
                self._expand(begin, self.reach[depth])
                begin = self.reach[depth]
                if self.found == begin:
                    break
                depth += 1
                self.reach[depth] = self.found
        return np.array(self.reach[:depth + 1])

    def states(self):
        """The states of the last search, nearest first."""
        return np.array(self.order[:self.found])

    def extract(self, const double[::1] data):
        """The states of the last search, and the compressed rows of the moves among them."""
        cdef Py_ssize_t k, move, total = 0
        for k in range(self.found):
            total += self.indptr[self.order[k] + 1] - self.indptr[self.order[k]]
        arrays = np.zeros(self.found + 1, np.int64), np.empty(total, np.int64), np.empty(total)
        cdef int64_t[::1] indptr = arrays[0], indices = arrays[1]
        cdef double[::1] kept = arrays[2]
        total = 0
        with nogil:
            for k in range(self.found):
                for move in range(self.indptr[self.order[k]], self.indptr[self.order[k] + 1]):
                    if self.local[self.indices[move]] >= 0:
                        indices[total] = self.local[self.indices[move]]
                        kept[total] = data[move]
                        total += 1
                indptr[k + 1] = total
        return self.states(), arrays[0], arrays[1][:total], arrays[2][:total]

    def gather(self, const uint8_t[::1] taken, Py_ssize_t seed, Py_ssize_t count, int64_t moves):
        """Up to `count` states not taken: those nearest the first free seed from `seed` on, then the next."""
        gathered = np.empty(count, np.int64)
        cdef int64_t[::1] out = gathered
        cdef Py_ssize_t size = 0, begin, end, k, depth
        self._forget()
        while size < count and seed < taken.shape[0]:
            begin = self.found
            if not taken[seed]:
                self._visit(seed)
            seed += 1
            for depth in range(moves + 1):
                end = self.found
                for k in range(begin, end):
                    if size < count and not taken[self.order[k]]:
                        out[size] = self.order[k]
                        size += 1
                if size == count or begin == end or depth == moves:
                    break
                self._expand(begin, end)
                begin = end
        return gathered[:size]
