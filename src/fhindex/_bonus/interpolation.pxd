from libc.stdint cimport int64_t

from fhindex._table.indexer cimport Indexer

cdef enum:
    MOST_NODES = 14     # along each axis of a tile


cdef struct Axis:
    double low, high    # the range that it covers
    int count
    double[MOST_NODES] logs
    double[MOST_NODES] weights


cdef struct Tile:
    Axis samples, plays
    double[MOST_NODES][MOST_NODES] values   # by plays left, then by samples


cdef struct Belief:
    double mean
    double noise        # the unit of the bonus
    double samples
    double sd           # of the true mean


cdef class InterpolatingIndexer(Indexer):
    cdef int64_t enough
    cdef bint endless, steep
    cdef object source, monitor
    cdef double[::1] storage
    cdef Tile* tiles
    cdef int64_t fetched

    cdef Belief belief(self, const double* state) noexcept nogil
    cdef const Tile* _fetch(self, double samples, int64_t remaining) except NULL with gil
    cdef const Tile* _tile(self, double samples, int64_t remaining) except NULL nogil

    cdef inline int64_t _counted(self, int64_t remaining) noexcept nogil:
        return self.enough if self.endless else min(remaining, self.enough)
