from libc.stdint cimport int64_t

from fhindex._table.indexer cimport Indexer

cdef enum:
    MOST_NODES = 14     # along each axis of a tile
    KEPT_BONUSES = 2048  # the runs of a batch ask for the same ones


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


cdef struct Known:
    double samples
    int64_t remaining
    double bonus


cdef class InterpolatingIndexer(Indexer):
    cdef int64_t enough
    cdef bint endless, steep
    cdef object source, monitor
    cdef double[::1] storage
    cdef Tile* tiles
    cdef int64_t fetched
    cdef double[::1] known_storage
    cdef Known* known   # by the samples

    cdef Belief belief(self, const double* state) noexcept nogil
    cdef double spread(self, Belief belief) noexcept nogil
    cdef const Tile* _fetch(self, double samples, int64_t remaining) except NULL with gil
    cdef const Tile* _tile(self, double samples, int64_t remaining) except NULL nogil
    cdef double _bonus(self, double samples, int64_t remaining) except -1 nogil

    cdef inline Known* _place(self, double samples) noexcept nogil:
        return self.known + (<int64_t>min(samples, 1e18) & (KEPT_BONUSES - 1))

    cdef inline int64_t _counted(self, int64_t remaining) noexcept nogil:
        return self.enough if self.endless else min(remaining, self.enough)
