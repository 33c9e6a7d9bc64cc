"""The plays of a simulated block policy."""

import numpy as np

from fhindex._policies.ties import TIE

from cpython.ref cimport PyObject
from libc.stdint cimport int64_t

from fhindex._arm.draws cimport BitGenerator, pick, uniform
from fhindex._arm.track cimport Track, best_sample
from fhindex._policies.kernels cimport Lookahead

cdef int64_t _SAMPLED = 100
cdef double _TIE = TIE
SAMPLED_BLOCKS = _SAMPLED


cdef class BlockDraws:
    """Draws plays with the shares of a `BlockRule`. The look-ahead has every arm but the control.

    The arm at a random place of an imagined block has exactly those chances, so they need not be known.
    That takes half a block's decisions for each play, so a long block estimates them from SAMPLED_BLOCKS.
    """

    cdef Lookahead lookahead
    cdef int64_t size
    cdef Py_ssize_t control     # or -1
    cdef bint thompson, equal
    cdef double burn_in
    cdef double mixing          # the chance that a play has equal shares
    cdef double[::1] plays      # by arm, with the pending ones
    cdef int64_t length, left   # of the block under way
    cdef bint even              # whether all its plays have equal shares
    cdef double[::1] cumulative

    def __init__(self, rule, monitor):
        self.lookahead = rule.lookahead(monitor)
        self.size = rule.size
        self.control = -1 if rule.control is None else rule.control
        self.thompson = rule.kind == "thompson"
        self.equal = rule.kind == "equal"
        self.burn_in = rule.burn_in
        self.cumulative = np.empty(self.lookahead.arms)
        self.plays = np.empty(self.lookahead.arms + (self.control >= 0))
        self.mixing = rule.floor * len(self.plays)

    cdef void begin(self, PyObject** each) noexcept nogil:
        cdef Py_ssize_t k
        self.left = 0
        for k in range(self.plays.shape[0]):
            self.plays[k] = (<Track>each[k]).plays()

    cdef int _open(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil:
        cdef Py_ssize_t k, arms = self.lookahead.arms
        self.length = self.left = min(self.size, remaining)
        self.even = self.equal
        for k in range(self.plays.shape[0]):
            self.even |= self.plays[k] < self.burn_in
        for k in range(arms):
            self.lookahead.place(k, (<Track>seen[k + (0 <= self.control <= k)]).state)
            self.cumulative[k] = 0
        if self.even or self.thompson:
            return 0
        self.lookahead.open(remaining)
        if self.length > 2 * _SAMPLED:
            for _ in range(_SAMPLED):
                self.lookahead.walk(bits, self.length, &self.cumulative[0])
            for k in range(1, arms):
                self.cumulative[k] += self.cumulative[k - 1]
        return 0

    cdef Py_ssize_t _draw(self, BitGenerator* bits) except -1 nogil:
        cdef Py_ssize_t arm, arms = self.lookahead.arms
        if self.even or (self.mixing and uniform(bits) < self.mixing):
            return <Py_ssize_t>(uniform(bits) * self.plays.shape[0])
        if self.control >= 0 and uniform(bits) * (arms + 1) < 1:
            return self.control
        if self.thompson:
            for arm in range(arms):
                self.cumulative[arm] = (<Track>self.lookahead.tracks[arm]).sample(bits)
            arm = best_sample(self.lookahead.tracks, &self.cumulative[0], arms, _TIE, bits)
        elif self.length > 2 * _SAMPLED:
            arm = pick(&self.cumulative[0], arms, uniform(bits) * self.cumulative[arms - 1])
        else:
            arm = self.lookahead.walk(bits, 1 + <int64_t>(uniform(bits) * self.length), NULL)
        return arm + (0 <= self.control <= arm)

    cdef Py_ssize_t assign(self, PyObject** seen, int64_t remaining, BitGenerator* bits) except -1 nogil:
        """The next play's arm."""
        if not self.left:
            self._open(seen, remaining, bits)
        self.left -= 1
        cdef Py_ssize_t arm = self._draw(bits)
        self.plays[arm] += 1
        return arm
