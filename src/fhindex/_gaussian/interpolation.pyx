"""Gaussian indices by barycentric interpolation on tiles."""

import numpy as np

from libc.math cimport log, sqrt
from libc.stdint cimport int64_t

from fhindex._gaussian.posterior cimport Prior, is_state, posterior_mean
from fhindex._table.indexer cimport Bounds, Indexer

cdef enum:
    MOST_NODES = 14     # along each axis of a tile
    KEPT_TILES = 16

NODES = MOST_NODES


cdef struct Axis:
    double low, high    # the range that it covers
    int count
    double[MOST_NODES] logs
    double[MOST_NODES] weights


cdef struct Tile:
    Axis samples, plays
    double[MOST_NODES][MOST_NODES] values   # by plays left, then by samples


cdef void _set_axis(Axis* axis, limits, const double[:, ::1] nodes) except *:
    cdef int k
    axis.low, axis.high = limits
    axis.count = nodes.shape[1]
    for k in range(axis.count):
        axis.logs[k] = nodes[0, k]
        axis.weights[k] = nodes[1, k]


cdef inline double _coefficients(const Axis* axis, double x, double* out) noexcept nogil:
    """Each node's weight at x; return their sum."""
    cdef double position = log(x), total = 0, distance
    cdef int k
    for k in range(axis.count):
        distance = position - axis.logs[k]
        out[k] = axis.weights[k] / (distance if distance != 0 else 1e-100)  # on a node, only it counts
    for k in range(axis.count):
        total += out[k]
    return total


cdef class InterpolatingIndexer(Indexer):
    """`tile_around` gives the tile for (samples, remaining, monitor). Plays beyond `enough` do not count."""

    cdef Prior prior
    cdef int64_t enough
    cdef bint endless
    cdef object tile_around, monitor
    cdef double[::1] storage
    cdef Tile* tiles
    cdef int64_t fetched

    def __init__(self, prior, int64_t enough, bint endless, tile_around):
        self.size = 2
        self.lazy = True
        self.numeric = True
        self.prior = vars(prior)
        self.enough = enough
        self.endless = endless
        self.tile_around = tile_around
        self.storage = np.zeros(KEPT_TILES * sizeof(Tile) // 8)
        self.tiles = <Tile*>&self.storage[0]

    def watch(self, monitor):
        self.monitor = monitor

    cdef bint accepts(self, const double* state) noexcept nogil:
        return is_state(state)

    cdef inline int64_t _counted(self, int64_t remaining) noexcept nogil:
        return self.enough if self.endless else min(remaining, self.enough)

    cdef const Tile* _fetch(self, double samples, int64_t remaining) except NULL with gil:
        cdef const double[:, ::1] values
        cdef Tile* tile = self.tiles + self.fetched % KEPT_TILES
        cdef int i, j
        sample_range, play_range, sample_nodes, play_nodes, values = self.tile_around(
            samples, remaining, self.monitor
        )
        _set_axis(&tile.samples, sample_range, sample_nodes)
        _set_axis(&tile.plays, play_range, play_nodes)
        for i in range(tile.plays.count):
            for j in range(MOST_NODES):
                tile.values[i][j] = values[i, j]
        self.fetched += 1
        return tile

    cdef const Tile* _tile(self, double samples, int64_t remaining) except NULL nogil:
        cdef const Tile* tile
        cdef int k
        for k in range(min(self.fetched, <int64_t>KEPT_TILES)):
            tile = self.tiles + k
            if (tile.samples.low <= samples < tile.samples.high
                    and tile.plays.low <= remaining <= tile.plays.high):
                return tile
        return self._fetch(samples, remaining)

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil:
        cdef double samples = self.prior.samples + state[1], mean = posterior_mean(&self.prior, state)
        cdef double[MOST_NODES] across, down, row
        cdef double bonus = 0, total
        cdef int i, j
        remaining = self._counted(remaining)
        if remaining == 1:
            return mean
        cdef const Tile* tile = self._tile(samples, remaining)
        total = _coefficients(&tile.samples, samples, across) * _coefficients(&tile.plays, remaining, down)
        for j in range(MOST_NODES):
            row[j] = 0
        for i in range(tile.plays.count):
            for j in range(MOST_NODES):
                row[j] += down[i] * tile.values[i][j]
        for j in range(MOST_NODES):
            bonus += across[j] * row[j]
        return mean + self.prior.noise_sd * max(bonus / total, 0.0) / sqrt(samples)

    cdef int bound(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef double later = self._counted(remaining) - 1, samples = self.prior.samples + state[1]
        bounds.low = posterior_mean(&self.prior, state)
        bounds.exact = later == 0
        # Being told the mean after one play would be worth no more than this.
        bounds.high = min(bounds.high,
                          bounds.low + 0.5 * later * self.prior.noise_sd / sqrt(samples * (later + 1)))
        bounds.high = max(bounds.high, bounds.low)
        return 0
