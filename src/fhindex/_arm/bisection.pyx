"""Bounds on the index of an arm that counts, by bisection against stopping boundaries.

Charges are dyadic and deadlines are multiples of a power of two, so that many runs ask for the same
boundaries. An index rises with the deadline: an earlier one can prove that it is above a charge, and a later
one that it is not. What is asked depends on the run alone, and never on what the cache holds.

A decision that has no run behind it starts from ceilings that are kept by state. Each is the end of a
bisection that depends on nothing else, and is carried only as far as some decision has needed.
"""

import numpy as np

from libc.stdint cimport INT32_MAX
from libc.string cimport memcpy, memmove

from fhindex._table.indexer cimport are_counts, most_index

cdef enum:
    FINEST_GRID = 512   # deadlines closer than the plays left over this are seldom shared
    WAYS = 4            # kept ceilings with one hash, of which the oldest gives way
    # A kept ceiling's deadline is rounded up by the plays left over 2 to this power, at most...
    ROUGH_SHIFT = 1
    FINE_SHIFT = 4
    # ...and its bisection ends at the posterior's sd over this.
    ROUGH_PARTS = 32
    FINE_PARTS = 64


cdef inline double _power_below(double x) noexcept nogil:
    """The largest power of two that is at most x, for x that is positive and not subnormal."""
    cdef uint64_t bits
    memcpy(&bits, &x, 8)
    bits = bits >> 52 << 52
    memcpy(&x, &bits, 8)
    return x


cdef inline double _simplest_between(double low, double high) noexcept nogil:
    """The number with the fewest binary digits that lies strictly between two that are not negative."""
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

    A state is two counts. `exact_index` is a function of those and the plays left, for ties.
    """

    def __init__(self, int64_t enough, bint endless, double ceiling, exact_index):
        self.size = 2
        self.lazy = self.stepwise = True
        self.numeric = True
        self.enough = enough
        self.enough_step = <int64_t>_power_below(enough)
        self.endless = endless
        self.ceiling = ceiling
        self.exact_index = exact_index

    # What a family supplies

    cdef Posterior posterior(self, const double* state) noexcept nogil:
        return Posterior(0, 0, 0)

    cdef int64_t plays(self, const double* state) noexcept nogil:
        return <int64_t>state[1]

    cdef int is_above(self, const double* state, double charge, int64_t deadline,
                      int64_t span) except -1 nogil:
        """Whether the index is above a charge, if play ends after `deadline` plays in all.

        The state is among the last `span` levels before that.
        """
        return False

    cdef double spread(self, double charge, int64_t plays) noexcept nogil:
        """The posterior's sd, if its mean were the charge."""
        return 1.0

    cdef double resolution(self, double charge) noexcept nogil:
        """Indices near the charge that are closer than this are probably equal, and are computed."""
        return 0.0

    cdef double mean(self, const double* state) noexcept nogil:
        return self.posterior(state).mean

    # The bisection

    def watch(self, monitor):
        self.monitor = monitor

    def reserve(self, Py_ssize_t states):
        if states > self.bracket_count:
            states = 2 * <Py_ssize_t>_power_below(states)
            self.bracket_storage = np.zeros(states * sizeof(Bracket) // 8)
            self.brackets = <Bracket*>&self.bracket_storage[0]
            self.bracket_count = states

    cdef bint accepts(self, const double* state) noexcept nogil:
        return are_counts(state, 2)

    cdef int64_t _deadline(self, int64_t plays, int64_t remaining) noexcept nogil:
        """Any deadline that leaves enough plays will do, so neighbours share one."""
        if remaining < self.enough and not self.endless:
            return plays + remaining
        cdef int64_t shared = (plays + self.enough + self.enough_step - 1) & -self.enough_step
        return shared if self.endless else min(shared, plays + remaining)

    cdef int _raises_low(self, const double* state, int64_t plays, double charge, int64_t deadline,
                         Bounds* bounds) except -1 nogil:
        cdef int64_t span = _span(deadline, plays)
        if not self.is_above(state, charge, deadline, span):
            return False
        bounds.low = bounds.charge = charge
        bounds.deadline = deadline
        bounds.span = span
        return True

    cdef int _lowers_high(self, const double* state, int64_t plays, double charge, int64_t deadline,
                          Bounds* bounds) except -1 nogil:
        if self.is_above(state, charge, deadline, _span(deadline, plays)):
            return False
        bounds.high = charge
        return True

    cdef int bound(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef Posterior posterior = self.posterior(state)
        cdef int64_t plays = posterior.plays
        cdef int64_t deadline = self._deadline(plays, remaining)
        cdef double mean = posterior.mean, later = deadline - plays - 1
        bounds.low = mean
        bounds.exact = later == 0
        bounds.high = min(bounds.high, self.ceiling, most_index(mean, posterior.sd, later))
        # The boundary that last proved a lower bound often still does, for a whole streak of plays.
        if (mean < bounds.charge and plays < bounds.deadline <= deadline and later
                and plays >= bounds.deadline - bounds.span
                and self.is_above(state, bounds.charge, bounds.deadline, bounds.span)):
            bounds.low = bounds.charge
        bounds.high = max(bounds.high, bounds.low)
        return 0

    cdef int narrow(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef Posterior posterior = self.posterior(state)
        cdef int64_t plays = posterior.plays
        cdef int64_t deadline = self._deadline(plays, remaining), left = deadline - plays
        cdef double width = bounds.high - bounds.low
        if width < self.resolution(bounds.high):
            with gil:
                bounds.low = self.exact_index(state[0], state[1], left)
            bounds.high = bounds.low
            bounds.exact = True
            return 0

        # Start from deadlines whose indices differ by a fraction of the width: a bonus grows by a fraction
        # of the posterior's spread when the plays left double.
        cdef double charge = _simplest_between(bounds.low, bounds.high)
        cdef double spread = self.spread(charge, plays)
        cdef int64_t step = <int64_t>_power_below(max(1.0, left * min(0.5, width / spread)))
        cdef int64_t fine_step = step >> 1, earlier
        cdef double aside = _power_below(min(charge - bounds.low, bounds.high - charge)) / 2
        while left < self.enough and step * FINEST_GRID > left and deadline & (step - 1):
            earlier = deadline & -step
            if (self._raises_low(state, plays, charge, earlier, bounds)
                    or self._lowers_high(state, plays, charge, earlier + step, bounds)):
                return 0
            # The index is near the charge. To know that is as good as to know the side, and needs no
            # deadline of this run's own.
            if (step <= fine_step and aside >= width / 8
                    and self._raises_low(state, plays, charge - aside, earlier, bounds)
                    and self._lowers_high(state, plays, charge + aside, earlier + step, bounds)):
                return 0
            step >>= 1
        if not self._raises_low(state, plays, charge, deadline, bounds):
            bounds.high = charge
        return 0

    cdef int64_t lower_high(self, const double* state, int64_t remaining, double level, double tol, bint fine,
                            Bounds* bounds) except -1 nogil:
        """A ceiling below the level is given as the level, since how far below depends on earlier calls."""
        cdef int64_t plays = self.plays(state), step, until
        cdef int64_t deadline = plays + remaining
        cdef int shift = FINE_SHIFT if fine else ROUGH_SHIFT
        if remaining < self.enough and not self.endless:
            step = <int64_t>_power_below(max(1, remaining >> shift))
            deadline = (deadline + step - 1) & -step
            until = min(remaining, max(step << shift, deadline - step - plays + 1))
        else:
            deadline = self._deadline(plays, remaining)
            until = min(remaining, deadline - plays)
        cdef int64_t key = deadline if fine else -deadline
        cdef uint64_t hashed = mixed(<uint64_t>key << 40 ^ <uint64_t>plays << 20, <int64_t>state[0])
        cdef Bracket* bucket = self.brackets + (hashed & (self.bracket_count - WAYS))
        cdef Bracket* kept
        cdef Posterior posterior
        cdef double charge, end
        cdef int way
        for way in range(WAYS):
            kept = bucket + way
            if kept.deadline == key and kept.first == state[0] and kept.second == state[1]:
                break
        else:
            kept = bucket
            memmove(bucket + 1, bucket, (WAYS - 1) * sizeof(Bracket))
            posterior = self.posterior(state)
            charge = min(self.ceiling, most_index(posterior.mean, posterior.sd, deadline - plays - 1))
            end = max(posterior.sd / (FINE_PARTS if fine else ROUGH_PARTS), tol, self.resolution(charge))
            kept[0] = Bracket(state[0], state[1], key, posterior.mean, charge, end)
        while kept.high > level and kept.high - kept.low > kept.end:
            charge = _simplest_between(kept.low, kept.high)
            if self.is_above(state, charge, deadline, _span(deadline, plays)):
                kept.low = charge
            else:
                kept.high = charge
        bounds.high = min(bounds.high, max(kept.high, level))
        return until

    cdef int raise_low(self, const double* state, int64_t remaining, double level,
                       Bounds* bounds) except -1 nogil:
        cdef Posterior posterior = self.posterior(state)
        cdef int64_t plays = posterior.plays
        cdef int64_t deadline = self._deadline(plays, remaining)
        # The more room there probably is, the simpler a charge will do.
        cdef double width = max(posterior.sd / 4, (posterior.mean + posterior.sd - level) / 2)
        width = min(width, bounds.high - level)
        if width < self.resolution(bounds.high):
            return 0
        if deadline - plays < self.enough:
            deadline &= -<int64_t>_power_below(max(1, remaining >> 2))
        self._raises_low(state, plays, _simplest_between(level, level + width), deadline, bounds)
        return 0
