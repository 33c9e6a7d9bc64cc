"""The plays of a simulated block policy."""

import numpy as np

from fhindex._arm.draws cimport pick, uniform
from fhindex._arm.track cimport Track

cdef int64_t _SAMPLED = 100
SAMPLED_BLOCKS = _SAMPLED


cdef class BlockDraws:
    """Draws plays with a block policy's shares. The look-ahead has every arm but the control.

    The arm at a random place of an imagined block has exactly those chances, so they need not be known.
    That takes half a block's decisions for each play, so a long block estimates them from SAMPLED_BLOCKS.
    """

    def __init__(self, Lookahead lookahead not None, int64_t size, control):
        self.lookahead = lookahead
        self.size = size
        self.control = -1 if control is None else control
        self.cumulative = np.empty(lookahead.arms)

    cdef int _open(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil:
        cdef Py_ssize_t k, arms = self.lookahead.arms
        self.length = self.left = min(self.size, remaining)
        for k in range(arms):
            self.lookahead.place(k, (<Track>seen[k + (0 <= self.control <= k)]).state)
            self.cumulative[k] = 0
        self.lookahead.open(remaining)
        if self.length > 2 * _SAMPLED:
            for _ in range(_SAMPLED):
                self.lookahead.walk(bits, self.length, &self.cumulative[0])
            for k in range(1, arms):
                self.cumulative[k] += self.cumulative[k - 1]
        return 0

    cdef Py_ssize_t assign(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil:
        """The next play's arm. A run's last block ends with the run, so the next run begins a new one."""
        cdef Py_ssize_t arm, arms = self.lookahead.arms
        if not self.left:
            self._open(seen, remaining, bits)
        self.left -= 1
        if self.control >= 0 and uniform(bits) * (arms + 1) < 1:
            return self.control
        if self.length > 2 * _SAMPLED:
            arm = pick(&self.cumulative[0], arms, uniform(bits) * self.cumulative[arms - 1])
        else:
            arm = self.lookahead.walk(bits, 1 + <int64_t>(uniform(bits) * self.length), NULL)
        return arm + (0 <= self.control <= arm)
