"""Outcomes that a simulated policy sees late."""

import numpy as np

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy

from fhindex._arm.track cimport Track


cdef class Delay:
    """The last `length` plays, each with the state of up to `width` numbers that it led to.

    If `counting`, the tracks that are seen count those plays as pending.
    """

    cdef int64_t length
    cdef bint counting
    cdef double[:, ::1] states
    cdef double[::1] rewards
    cdef int64_t[::1] arms
    cdef int64_t count, place   # the run's plays so far, and where the next is kept
    cdef double[:, ::1] known   # each arm's state by the outcomes that have come back; and a spare row
    cdef int64_t[::1] pending
    cdef double reward          # of the play that was last revealed

    def __init__(self, int64_t length, Py_ssize_t arms, Py_ssize_t width, bint counting):
        self.length = length
        self.counting = counting
        self.states = np.empty((length + 1, width))
        self.rewards = np.empty(length + 1)
        self.arms = np.empty(length + 1, np.int64)
        self.known = np.empty((arms + 1, width))
        self.pending = np.empty(arms, np.int64)

    cdef void begin(self, PyObject** each, PyObject** seen) noexcept nogil:
        cdef Py_ssize_t k
        self.count = self.place = 0
        for k in range(self.pending.shape[0]):
            self.pending[k] = 0
            memcpy(&self.known[k, 0], (<Track>each[k]).state, (<Track>each[k]).size * sizeof(double))
            (<Track>seen[k]).load(&self.known[k, 0])

    cdef bint _show(self, PyObject** seen, Py_ssize_t arm) noexcept nogil:
        """Whether the state that is seen has changed."""
        cdef double* before = &self.known[self.pending.shape[0], 0]
        cdef size_t size = (<Track>seen[arm]).size * sizeof(double)
        memcpy(before, (<Track>seen[arm]).state, size)
        (<Track>seen[arm]).load(&self.known[arm, 0])
        if self.counting and self.pending[arm]:
            (<Track>seen[arm]).count_pending(self.pending[arm])
        return memcmp(before, (<Track>seen[arm]).state, size) != 0

    cdef Py_ssize_t exchange(self, PyObject** each, PyObject** seen, Py_ssize_t arm, double reward,
                             Py_ssize_t* moved) noexcept nogil:
        """Hide a play of the true tracks, and show the one that is due. Count the arms that seem `moved`."""
        cdef Py_ssize_t place = self.place, count = 0
        memcpy(&self.states[place, 0], (<Track>each[arm]).state, (<Track>each[arm]).size * sizeof(double))
        self.rewards[place] = reward
        self.arms[place] = arm
        self.pending[arm] += 1
        self.count += 1
        self.place = place = place + 1 if place < self.length else 0
        moved[0] = -1
        if self.count > self.length:
            moved[0] = self.arms[place]
            self.reward = self.rewards[place]
            self.pending[moved[0]] -= self.reward == self.reward  # NaN never comes back
            memcpy(&self.known[moved[0], 0], &self.states[place, 0], self.states.shape[1] * sizeof(double))
            count = self._show(seen, moved[0]) or not self.counting
        if self.counting and moved[0] != arm and self._show(seen, arm):
            moved[count] = arm
            count += 1
        return count
