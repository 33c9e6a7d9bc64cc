"""A track is one arm in one simulated run. Each family has its own subclass."""

import numpy as np

from libc.stdint cimport int64_t

from fhindex._table.indexer cimport Indexer


cdef class Track:
    """Its state is a few doubles, which mean what they do to the family's indexers."""

    def __init__(self, first):
        self.numbers = np.array(first, dtype=float)
        self.state = &self.numbers[0]
        self.size = len(first)

    def current(self):
        """The numbers of the state."""
        return [self.state[k] for k in range(self.size)]

    cdef int _put(self, tuple state) except -1:
        """It runs no Python code, so threads that hold the GIL may share a track."""
        cdef Py_ssize_t k
        for k in range(self.size):
            self.state[k] = state[k]
        self.load(self.state)
        return 0

    def mean_of(self, state):
        """The posterior mean in a sound state."""
        self._put(state)
        return self.mean()

    def with_pending(self, state, double plays):
        """`count_pending`, from a sound state."""
        self._put(state)
        self.count_pending(plays)
        return tuple([self.state[k] for k in range(self.size)])

    def add_pending(self, Indexer judge not None, double[:, :] states, const int64_t[:] plays):
        """The same in place, for a state in each row. False, if the indexer does not accept one."""
        cdef Py_ssize_t row, k
        if not (judge.numeric and judge.size == self.size == states.shape[1]):
            return False
        for row in range(states.shape[0]):
            if plays[row]:
                for k in range(self.size):
                    self.state[k] = states[row, k]
                if not judge.accepts(self.state):
                    return False
                self.load(self.state)
                self.count_pending(plays[row])
                for k in range(self.size):
                    states[row, k] = self.state[k]
        return True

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

    cdef void count_pending(self, double plays) noexcept nogil:
        """Move as if that many plays had paid the posterior mean, or as near it as counts can."""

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
