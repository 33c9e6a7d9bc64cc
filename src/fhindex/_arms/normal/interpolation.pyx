"""Indices by barycentric interpolation on tiles."""

import numpy as np

from libc.math cimport exp, log, sqrt

from fhindex._table.indexer cimport Bounds, most_index

cdef enum:
    KEPT_TILES = 16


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
    """A family says what a state of `size` numbers believes. An `endless` index ignores the plays left."""

    def __init__(self, Py_ssize_t size, tiles, bint endless):
        self.size = size
        self.lazy = True
        self.numeric = True
        self.source = tiles
        self.enough = tiles.enough
        self.endless = endless
        self.steep = tiles.recursion.steep
        self.storage = np.zeros(KEPT_TILES * sizeof(Tile) // 8)
        self.tiles = <Tile*>&self.storage[0]
        self.known_storage = np.zeros(KEPT_BONUSES * sizeof(Known) // 8)
        self.known = <Known*>&self.known_storage[0]

    def watch(self, monitor):
        self.monitor = monitor

    cdef Belief belief(self, const double* state) noexcept nogil:
        return Belief(0, 0, 1)

    cdef double spread(self, Belief belief) noexcept nogil:
        """The sd of the true mean."""
        return belief.noise / sqrt(belief.samples)

    cdef double mean(self, const double* state) noexcept nogil:
        return self.belief(state).mean

    cdef const Tile* _fetch(self, double samples, int64_t remaining) except NULL with gil:
        cdef const double[:, ::1] values
        cdef Tile* tile = self.tiles + self.fetched % KEPT_TILES
        cdef int i, j
        sample_range, play_range, sample_nodes, play_nodes, values = self.source.around(
            samples, remaining, self.monitor
        )
        _set_axis(&tile.samples, sample_range, sample_nodes)
        _set_axis(&tile.plays, play_range, play_nodes)
        for i in range(tile.plays.count):
            for j in range(MOST_NODES):
                tile.values[i][j] = values[i, j] if j < tile.samples.count else 0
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

    cdef double _bonus(self, double samples, int64_t remaining) except -1 nogil:
        """In units of the noise."""
        cdef double[MOST_NODES] across, down, row
        cdef double bonus = 0, total
        cdef int i, j
        cdef const Tile* tile = self._tile(samples, remaining)
        total = _coefficients(&tile.samples, samples, across) * _coefficients(&tile.plays, remaining, down)
        for j in range(MOST_NODES):
            row[j] = 0
        for i in range(tile.plays.count):
            for j in range(MOST_NODES):
                row[j] += down[i] * tile.values[i][j]
        for j in range(tile.samples.count):
            bonus += across[j] * row[j]
        return (exp(bonus / total) if self.steep else max(bonus / total, 0.0)) / sqrt(samples)

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil:
        cdef Belief belief = self.belief(state)
        remaining = self._counted(remaining)
        if remaining == 1:
            return belief.mean
        cdef Known* known = self._place(belief.samples)
        if known.samples != belief.samples or known.remaining != remaining:
            known.bonus = self._bonus(belief.samples, remaining)
            known.samples = belief.samples
            known.remaining = remaining
        return belief.mean + belief.noise * known.bonus

    cdef int bound(self, const double* state, int64_t remaining, Bounds* bounds) except -1 nogil:
        cdef double later = self._counted(remaining) - 1
        cdef Belief belief = self.belief(state)
        bounds.low = belief.mean
        bounds.exact = later == 0
        bounds.high = min(bounds.high, most_index(belief.mean, self.spread(belief), later))
        bounds.high = max(bounds.high, bounds.low)
        return 0

    cdef int64_t lower_high(self, const double* state, int64_t remaining, double level, double tol,
                            double share, bint fine, Bounds* bounds) except -1 nogil:
        """A ceiling below the level is given as the level, whether or not the bonus was at hand."""
        if fine:
            return 1
        cdef Belief belief = self.belief(state)
        cdef const Known* known = self._place(belief.samples)
        cdef double high
        if known.samples == belief.samples and known.remaining == self._counted(remaining):
            high = belief.mean + belief.noise * known.bonus
        else:
            high = most_index(belief.mean, self.spread(belief), self._counted(remaining) - 1)
            if high > level:
                high = self.index(state, remaining)
        bounds.high = max(high, level)
        return 1 if self.endless else min(remaining, self.enough)
