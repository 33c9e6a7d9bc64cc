from libc.stdint cimport int64_t, uint8_t


cdef class Newton:
    cdef const uint8_t[::1] stop
    cdef double[::1] done
    cdef double plays   # the expected discounted plays of the best rule, which `worth` leaves here
    cdef double share   # of the task's work, for the pass that is running

    cdef void watch(self, monitor) except *
    cdef double worth(self, double charge, int64_t remaining) noexcept nogil
    cdef double root(self, double charge, int64_t remaining, double slack, double share) noexcept nogil
    cdef double climb(self, double charge, int64_t remaining, double slack, double share) noexcept nogil
