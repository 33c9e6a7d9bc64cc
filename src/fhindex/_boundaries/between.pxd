from libc.stdint cimport int64_t

from fhindex._boundaries.model cimport Model, Question


cdef int merged_boundary(const Model* model, const Question* question, int64_t* fewest,
                         monitor) except -1 with gil
