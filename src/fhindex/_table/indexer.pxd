from libc.math cimport NAN
from libc.stdint cimport int64_t


cdef class Indexer:
    cdef readonly Py_ssize_t size   # how many numbers make a state

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil


cdef class TableIndexer(Indexer):
    cdef const double[::1] values
    cdef const int64_t[::1] offsets
    cdef int64_t horizon

    cdef inline double stored(self, int64_t number, int64_t depth, int64_t remaining) noexcept nogil:
        if depth + remaining > self.horizon:
            return NAN
        return self.values[self.offsets[depth + remaining - 1] + number]
