"""Bounds on a Bernoulli index, by bisection against stopping boundaries.

Charges are dyadic and deadlines are multiples of a power of two, so that many runs ask for the same
boundaries. An index rises with the deadline: an earlier one can prove that it is above a charge, and a later
one that it is not. What is asked depends on the run alone, and never on what the cache holds.
"""

import numpy as np

from libc.math cimport sqrt
from libc.stdint cimport INT32_MAX, int64_t, uint64_t
from libc.string cimport memcpy

from fhindex._bernoulli.boundary cimport BoundaryCache, Key, Piece, boundary_at, mixed
from fhindex._table.indexer cimport Bounds, Indexer, are_counts

cdef enum:
    RECENT = 2048       # pieces that an indexer keeps, to spare the cache's lock
    FINEST_GRID = 512   # deadlines closer than the plays left over this are seldom shared

cdef double NARROWEST = 2.0 ** -34  # closer indices are probably equal, and are computed


cdef struct Recent:
    double charge
    int64_t deadline
    int64_t span
    int64_t number
    Piece piece


cdef inline double _power_below(double x) noexcept nogil:
    """The largest power of two that is at most x, for x that is positive and not subnormal."""
    cdef uint64_t bits
    memcpy(&bits, &x, 8)
    bits = bits >> 52 << 52
    memcpy(&x, &bits, 8)
    return x


cdef inline double _simplest_between(double low, double high) noexcept nogil:
    """The number with the fewest binary digits that lies strictly between two in [0, 1]."""
    cdef double unit = 2 * _power_below(high - low), charge
    while True:
        charge = (<int64_t>(low / unit) + 1) * unit
        if charge < high:
            return charge
        unit /= 2


cdef inline int64_t _span(int64_t deadline, int64_t plays) noexcept nogil:
    """How many levels a boundary covers, so as to reach back to `plays`."""
    cdef int64_t span = 64
    while span < deadline - plays:
        span *= 2
    return deadline if 4 * span >= deadline and deadline < INT32_MAX else span


cdef class BisectionIndexer(Indexer):
    """Play beyond `enough` more plays is too discounted to matter; if `endless`, that many are always left.

    `high` may be too low by `dropped`. `exact_index` is a function of (a, b, remaining), for ties.
    """

    cdef BoundaryCache cache
    cdef Key key
    cdef int64_t enough, enough_step
    cdef bint endless
    cdef object exact_index, monitor
    cdef int64_t[:, ::1] storage
    cdef Recent* recent

    def __init__(self, BoundaryCache cache not None, prior, double discount, double dropped, int64_t enough,
                 bint endless, exact_index):
        self.size = 2
        self.lazy = True
        self.numeric = True
        self.cache = cache
        self.key = Key(prior[0], prior[1], discount, dropped, 0, 0, 0)
        self.enough = enough
        self.enough_step = <int64_t>_power_below(enough)
        self.endless = endless
        self.exact_index = exact_index
        self.storage = np.zeros((RECENT, sizeof(Recent) // 8), np.int64)
        self.recent = <Recent*>&self.storage[0, 0]

    def watch(self, monitor):
        self.monitor = monitor

    cdef bint accepts(self, const double* state) noexcept nogil:
        return are_counts(state, 2)

    cdef inline int64_t _deadline(self, int64_t plays, int64_t remaining) noexcept nogil:
        """Any deadline that leaves enough plays will do, so neighbours share one."""
        if remaining < self.enough and not self.endless:
            return plays + remaining
        cdef int64_t shared = (plays + self.enough + self.enough_step - 1) & -self.enough_step
        return shared if self.endless else min(shared, plays + remaining)

    cdef int _is_above(self, const double* state, double charge, int64_t deadline,
                       int64_t span) except -1 nogil:
        """Whether the index is above a charge, when play ends after `deadline` plays in all."""
        cdef int64_t back = deadline - 1 - <int64_t>state[0] - <int64_t>state[1], number = back >> 6
        cdef uint64_t hashed = mixed(mixed(<uint64_t>(charge * 2.0 ** 52), deadline), number)
        cdef Recent* recent = self.recent + hashed % RECENT
        if not (recent.charge == charge and recent.deadline == deadline and recent.span == span
                and recent.number == number):
            self.key.charge = charge
            self.key.deadline = deadline
            self.key.span = span
            self.cache.piece(&self.key, number, &recent.piece, self.monitor)
            recent.charge = charge
            recent.deadline = deadline
            recent.span = span
            recent.number = number
        return state[0] >= boundary_at(&recent.piece, back & 63)

    cdef int _raises_low(self, const double* state, double charge, int64_t deadline,
                         Bounds* bounds) except -1 nogil:
        cdef int64_t span = _span(deadline, <int64_t>state[0] + <int64_t>state[1])
        if not self._is_above(state, charge, deadline, span):
            return False
        bounds.low = bounds.charge = charge
        bounds.deadline = deadline
        bounds.span = span
        return True

    cdef int _lowers_high(self, const double* state, double charge, int64_t deadline,
                          Bounds* bounds) except -1 nogil:
        if self._is_above(state, charge, deadline, _span(deadline, <int64_t>state[0] + <int64_t>state[1])):
            return False
        bounds.high = charge
        return True

    cdef int bound(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef int64_t plays = <int64_t>state[0] + <int64_t>state[1]
        cdef int64_t deadline = self._deadline(plays, remaining)
        cdef double a = self.key.a + state[0], total = a + (self.key.b + state[1]), mean = a / total
        cdef double later = deadline - plays - 1
        bounds.low = mean
        bounds.exact = later == 0
        # Being told the rate after one play would be worth no more than this.
        bounds.high = min(bounds.high, 1.0,
                          mean + 0.5 * later * sqrt(mean * (1 - mean) / ((total + 1) * (later + 1))))
        # The boundary that last proved a lower bound often still does, for a whole streak of plays.
        if (mean < bounds.charge and plays < bounds.deadline <= deadline and later
                and plays >= bounds.deadline - bounds.span
                and self._is_above(state, bounds.charge, bounds.deadline, bounds.span)):
            bounds.low = bounds.charge
        bounds.high = max(bounds.high, bounds.low)
        return 0

    cdef int narrow(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef int64_t plays = <int64_t>state[0] + <int64_t>state[1]
        cdef int64_t deadline = self._deadline(plays, remaining), left = deadline - plays
        cdef double width = bounds.high - bounds.low
        if width < NARROWEST:
            with gil:
                bounds.low = self.exact_index(self.key.a + state[0], self.key.b + state[1], left)
            bounds.high = bounds.low
            bounds.exact = True
            return 0

        # Start from deadlines whose indices differ by a fraction of the width: a bonus grows by a fraction
        # of the posterior's spread when the plays left double.
        cdef double charge = _simplest_between(bounds.low, bounds.high)
        cdef double spread = sqrt(charge * (1 - charge) / (self.key.a + self.key.b + plays + 1))
        cdef int64_t step = <int64_t>_power_below(max(1.0, left * min(0.5, width / spread)))
        cdef int64_t fine_step = step >> 1, earlier
        cdef double aside = _power_below(min(charge - bounds.low, bounds.high - charge)) / 2
        while left < self.enough and step * FINEST_GRID > left and deadline & (step - 1):
            earlier = deadline & -step
            if (self._raises_low(state, charge, earlier, bounds)
                    or self._lowers_high(state, charge, earlier + step, bounds)):
                return 0
            # The index is near the charge. To know that is as good as to know the side, and needs no
            # deadline of this run's own.
            if (step <= fine_step and aside >= width / 8
                    and self._raises_low(state, charge - aside, earlier, bounds)
                    and self._lowers_high(state, charge + aside, earlier + step, bounds)):
                return 0
            step >>= 1
        if not self._raises_low(state, charge, deadline, bounds):
            bounds.high = charge
        return 0
