"""A track is one arm in one simulated run. Each family has its own subclass."""

import numpy as np


cdef class Track:
    """Its state is a few doubles, which mean what they do to the family's indexers."""

    def __init__(self, first):
        self.numbers = np.array(first, dtype=float)
        self.state = &self.numbers[0]

    def current(self):
        """The numbers of the state."""
        return list(self.numbers)

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        """Go back to the start, with that run's truth."""

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        """Move to the next state, and return the reward."""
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
