"""Outcomes that a simulated policy sees late."""

import numpy as np

from libc.string cimport memcpy

from fhindex._arm.track cimport Track


cdef class Delay:
    """The last `length` plays, each with the state of up to `width` numbers that it led to."""

    def __init__(self, int64_t length, Py_ssize_t width):
        self.length = length
        self.states = np.empty((length, width))
        self.rewards = np.empty(length)
        self.arms = np.empty(length, np.int64)

    cdef Py_ssize_t exchange(self, PyObject** each, PyObject** seen, Py_ssize_t arm,
                             double reward) noexcept nogil:
        """Hide a play of the true tracks. Show the one that is due to those `seen`; return its arm, or -1."""
        cdef Py_ssize_t place = self.count % self.length, shown = -1
        if self.count >= self.length:
            shown = self.arms[place]
            self.reward = self.rewards[place]
            (<Track>seen[shown]).load(&self.states[place, 0])
        memcpy(&self.states[place, 0], (<Track>each[arm]).state, (<Track>each[arm]).size * sizeof(double))
        self.rewards[place] = reward
        self.arms[place] = arm
        self.count += 1
        return shown
