"""A track is one arm in one simulated run. Each family has its own subclass."""

import numpy as np


cdef class Track:
    """Its state is a few doubles, which mean what they do to the family's indexers."""

    def __init__(self, first):
        self.numbers = np.array(first, dtype=float)
        self.state = &self.numbers[0]
        self.size = len(first)

    def current(self):
        """The numbers of the state."""
        return [self.state[k] for k in range(self.size)]

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        """Go back to the start, with that run's truth."""

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        """Move to the next state, and return the reward."""
        return 0.0

    cdef void load(self, const double* state) noexcept nogil:
        """Go to the state of another track of the same arm."""
        cdef Py_ssize_t k
        for k in range(self.size):
            self.state[k] = state[k]

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        """Move by an outcome that is drawn from the posterior predictive distribution."""

    cdef double branch(self, Py_ssize_t outcome) noexcept nogil:
        """Move by one of the listed outcomes, and return its predictive chance."""
        return 0.0

    cdef double mean(self) noexcept nogil:
        """The expected reward of the next play."""
        return 0.0

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        """A mean reward drawn from the posterior."""
        return 0.0

    cdef Draw last_sample(self) noexcept nogil:
        """What `sample` last gave, before rounding."""
        return Draw(0.0, 0.0, 0.0)
