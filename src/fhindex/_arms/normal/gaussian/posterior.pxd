from libc.math cimport INFINITY

from fhindex._table.indexer cimport is_count


cdef struct Prior:
    double mean
    double samples      # how many observations it is worth
    double noise_sd


cdef inline double posterior_mean(const Prior* prior, const double* state) noexcept nogil:
    cdef double total = prior.samples + state[1]
    return prior.samples / total * prior.mean + state[1] / total * state[0]


cdef inline bint is_state(const double* state) noexcept nogil:
    """Whether two numbers are a sample mean and pulls."""
    return abs(state[0]) < INFINITY and is_count(state[1])
