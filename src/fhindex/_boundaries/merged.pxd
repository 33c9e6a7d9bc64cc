from libc.stdint cimport int64_t

from fhindex._boundaries.model cimport Model, Question


cdef struct Level:
    int64_t plays
    int64_t low, high   # the strip: V is 0 below it, and from `high` on is its line plus `excess`
    double length       # the line's slope: the discounted plays that this decision and the later ones cover
    double excess


cdef class Strip:
    cdef Level level
    cdef double charge
    cdef double[::1] values


cdef int poll(monitor) except -1 with gil
cdef double merged_seconds(const Model* model, double charge, double plays, double left,
                           double fineness) noexcept nogil
cdef Strip merged_pass(const Model* model, const Question* question, int64_t* fewest, Strip start, monitor)
