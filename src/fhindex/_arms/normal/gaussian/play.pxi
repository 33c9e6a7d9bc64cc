"""A Gaussian arm in compiled code, where a state is its sample mean and its pulls."""

from libc.math cimport sqrt
from libc.stdint cimport int64_t

from fhindex._arms.draws cimport BitGenerator, normal
from fhindex._arms.track cimport Draw, Track, exact_draw
from fhindex._arms.normal.interpolation cimport Belief, InterpolatingIndexer
from fhindex._arms.normal.gaussian.posterior cimport Prior, is_state, posterior_mean
from fhindex._table.indexer cimport Place, TableIndexer

cdef double _ROUNDING = 1e-9  # of a sample mean, as a share of it


cdef class BonusIndexer(TableIndexer):
    cdef Prior prior
    cdef double least_pulls

    def __init__(self, values, offsets, prior, double least_pulls):
        TableIndexer.__init__(self, values, offsets, 2)
        self.prior = vars(prior)
        self.least_pulls = least_pulls

    cdef bint accepts(self, const double* state) noexcept nogil:
        return is_state(state)

    cdef void locate(self, const double* state, Place* place) noexcept nogil:
        cdef int64_t depth = <int64_t>(state[1] - self.least_pulls)
        place[0] = Place(depth, depth if depth >= 0 else self.horizon, posterior_mean(&self.prior, state))


cdef class GaussianIndexer(InterpolatingIndexer):
    cdef Prior prior

    def __init__(self, prior, tiles, endless):
        InterpolatingIndexer.__init__(self, 2, tiles, endless)
        self.prior = vars(prior)

    cdef bint accepts(self, const double* state) noexcept nogil:
        return is_state(state)

    cdef Belief belief(self, const double* state) noexcept nogil:
        return Belief(posterior_mean(&self.prior, state), self.prior.noise_sd, self.prior.samples + state[1])


cdef class GaussianTrack(Track):
    cdef Prior prior
    cdef const double[::1] truths
    cdef double first_mean, first_pulls
    cdef double centre      # the posterior mean
    cdef double deviation   # of the last sample from the posterior mean

    def __init__(self, prior, first, truths):
        Track.__init__(self, first)
        self.prior = vars(prior)
        self.first_mean, self.first_pulls = first
        self.truths = truths

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self.truth = self.truths[run]
        self.state[0] = self.first_mean
        self.state[1] = self.first_pulls
        self.centre = posterior_mean(&self.prior, self.state)

    cdef inline double _observe(self, double reward) noexcept nogil:
        self.state[1] += 1
        self.state[0] += (reward - self.state[0]) / self.state[1]
        self.centre = posterior_mean(&self.prior, self.state)
        return reward

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        return self._observe(self.truth + self.lift + self.prior.noise_sd * normal(bits))

    cdef void load(self, const double* state) noexcept nogil:
        Track.load(self, state)
        self.centre = posterior_mean(&self.prior, state)

    cdef void observe(self, double reward) noexcept nogil:
        self._observe(reward)

    cdef void imagine(self, BitGenerator* bits) noexcept nogil:
        cdef double sd = self.prior.noise_sd * sqrt(1 + 1 / (self.prior.samples + self.state[1]))
        self._observe(self.centre + sd * normal(bits))

    cdef void count_pending(self, double plays) noexcept nogil:
        self.state[1] += plays
        self.state[0] += (self.centre - self.state[0]) * (plays / self.state[1])

    cdef double mean(self) noexcept nogil:
        return self.centre

    cdef double spread(self) noexcept nogil:
        return self.prior.noise_sd / sqrt(self.prior.samples + self.state[1])

    cdef double surprise(self, double mean) noexcept nogil:
        return self.prior.samples * ((mean - self.prior.mean) / self.prior.noise_sd) ** 2 / 2

    def revised(self, state, double old, double new):
        cdef double mean = state[0], pulls = state[1]
        if pulls > 1:
            return mean + (new / pulls - old / pulls), state[1]
        return (new, 1) if pulls == 1 and abs(old - mean) <= _ROUNDING * abs(mean) else None

    def posterior(self, state):
        self._put(state)
        return "normal", (), self.centre, self.spread()

    cdef double sample(self, BitGenerator* bits) noexcept nogil:
        self.deviation = GaussianTrack.spread(self) * normal(bits)
        return self.centre + self.deviation

    cdef Draw last_sample(self) noexcept nogil:
        return exact_draw(self.centre, self.deviation, 0.0)
