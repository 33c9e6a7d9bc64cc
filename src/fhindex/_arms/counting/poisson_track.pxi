"""A Poisson arm in compiled code, where a state is its events and its pulls."""

cimport cython
from libc.math cimport exp, floor, lgamma, log, rint, sqrt

from fhindex._arms.draws cimport BitGenerator, gamma, uniform
from fhindex._arms.track cimport Draw, Track, exact_draw
from fhindex._table.indexer cimport is_count


cdef double _events(BitGenerator* bits, double mean) noexcept nogil:
    """A Poisson draw, by inversion outwards from the mode."""
    if mean <= 0:
        return 0
    cdef double above = floor(mean), below = above
    cdef double up = exp(above * log(mean) - mean - lgamma(above + 1)), down = up, left = uniform(bits) - up
    while left >= 0 and up > 1e-18:
        above += 1
        up *= mean / above
        left -= up
        if left >= 0 and below:
            down *= below / mean
            below -= 1
            left -= down
            if left < 0:
                return below
    return above if left < 0 else floor(mean)


@cython.final
cdef class PoissonTrack(Track):
    cdef double shape, rate
    cdef double drawn, exponent     # the last sample is drawn * exp(exponent)

    def __init__(self, prior, start, truths):
        Track.__init__(self, start, truths)
        self.shape, self.rate = prior

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        cdef double events = _events(bits, self.truth + self.lift)
        self.observe(events)
        return events

    cdef bint can_pay(self, double reward) noexcept nogil:
        return is_count(reward)

    cdef void observe(self, double reward) noexcept nogil:
        self.state[0] += reward
        self.state[1] += 1

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        self.observe(_events(bits, self.sample(bits)))

    cdef void count_pending(self, double plays) noexcept nogil:
        self.state[0] += rint(plays * self.mean())
        self.state[1] += plays

    cdef double mean(self) noexcept nogil:
        return (self.shape + self.state[0]) / (self.rate + self.state[1])

    cdef double spread(self) noexcept nogil:
        return sqrt(self.shape + self.state[0]) / (self.rate + self.state[1])

    cdef double surprise(self, double mean) noexcept nogil:
        cdef double ratio = mean * self.rate / self.shape
        return self.shape * min(ratio - 1 - log(ratio), (ratio - 1) ** 2 / 2)

    def revised(self, state, old, new):
        events, pulls = state
        could_hold = old <= events if pulls > 1 else pulls == 1 and old == events
        return (events - int(old) + int(new), pulls) if could_hold else None

    def posterior(self, state):
        return "gamma", (self.shape + state[0],), 0.0, 1 / (self.rate + state[1])

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        self.drawn = gamma(bits, self.shape + self.state[0], &self.exponent) / (self.rate + self.state[1])
        return self.drawn * exp(self.exponent)

    cdef Draw last_sample(self) noexcept nogil:
        return exact_draw(0.0, self.drawn, self.exponent)
