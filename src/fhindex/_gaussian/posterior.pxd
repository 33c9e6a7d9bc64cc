cdef struct Prior:
    double mean
    double samples      # how many observations it is worth
    double noise_sd


cdef inline double posterior_mean(const Prior* prior, const double* state) noexcept nogil:
    cdef double total = prior.samples + state[1]
    return prior.samples / total * prior.mean + state[1] / total * state[0]
