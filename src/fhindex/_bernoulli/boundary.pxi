"""Stopping boundaries of Bernoulli arms, computed on first use and kept in a cache of bounded size.

A boundary is stored in groups of 256 levels: one word for the boundary before the group, and four of bits.
The cache is a ring, in which new boundaries overwrite the oldest. Each is filed with its key and the
position of the one before it with the same hash. Readers copy a piece out under the lock, so nothing
outside ever points into the ring.
"""

import numpy as np

from fhindex._runtime.forks import renew_in_child

from cpython.pythread cimport (
    NOWAIT_LOCK,
    WAIT_LOCK,
    PyThread_acquire_lock,
    PyThread_allocate_lock,
    PyThread_free_lock,
    PyThread_release_lock,
    PyThread_type_lock,
)
from libc.math cimport floor
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memcmp, memcpy, memset

from fhindex._boundaries.kernels cimport merged_boundary, poll
from fhindex._boundaries.model cimport Model, Question, mixed


cdef extern from "fhindex/_bernoulli/boundary.h" nogil:
    int fh_count_bits(uint64_t bits)


cdef struct Key:
    # A boundary is a function of these alone.
    double a
    double b
    double discount
    double dropped
    Question question


cdef struct Piece:
    # 64 levels of a boundary, from the deepest back.
    int64_t before      # the boundary one level deeper than the first
    uint64_t bits       # where it falls by one


cdef inline int64_t boundary_at(const Piece* piece, int place) noexcept nogil:
    """The fewest successes that go on, at one of a piece's levels."""
    return piece.before - fh_count_bits(piece.bits << (63 - place))


cdef extern from "fhindex/_bernoulli/boundary.h" nogil:
    enum: FH_SPARE_ROWS

    ctypedef struct fh_pass:
        double a, b, discount, charge, dropped, margin, plays_left
        double* rows
        int64_t origin, level, low, high

    void fh_pass_levels(fh_pass* state, int first, int count, uint64_t* bits)


cdef enum:
    KEY_WORDS = 9
    HEADER_WORDS = KEY_WORDS + 1
    BUCKETS = 1 << 18
    FIRST_CAPACITY = 1 << 16
    PIECES_A_POLL = 256

cdef double MARGIN = 1e-14  # so that rounding cannot lift an index above a charge that it equals


cdef inline int64_t _words(const Key* key) noexcept nogil:
    cdef int64_t pieces = (key.question.span + 63) >> 6
    return pieces + ((pieces + 3) >> 2)


cdef inline Piece _piece_of(const uint64_t* words, int64_t number) noexcept nogil:
    cdef const uint64_t* group = words + 5 * (number >> 2)
    cdef Piece piece = Piece(<int64_t>group[0], group[1 + (number & 3)])
    cdef int k
    for k in range(number & 3):
        piece.before -= fh_count_bits(group[1 + k])
    return piece


cdef void _begin(fh_pass* state, const Key* key, double* rows) noexcept nogil:
    """With one play left, a state goes on if its mean is above the charge."""
    cdef int64_t level = key.question.deadline - 1, span = key.question.span
    cdef double charge = key.question.charge
    cdef double total = key.a + key.b + level
    cdef int64_t low = <int64_t>max(0.0, min(floor((charge + MARGIN) * total - key.a) + 1, level + 1.0))
    state[0] = fh_pass(
        a=key.a, b=key.b, discount=key.discount, charge=charge, dropped=key.dropped, margin=MARGIN,
        plays_left=1, rows=rows, origin=low - span - FH_SPARE_ROWS, level=level, low=low, high=low,
    )
    memset(rows + span, 0, 2 * FH_SPARE_ROWS * sizeof(double))


cdef int _compute(const Key* key, uint64_t* words, double* rows, monitor) except -1 nogil:
    cdef fh_pass state
    cdef int64_t number, cleared = key.question.span
    cdef uint64_t* word = words
    cdef int first = 1
    _begin(&state, key, rows)
    for number in range((key.question.span + 63) >> 6):
        if not number & 3:
            word[0] = state.low
            word += 1
        # Packs reach a few rows below the boundary, and what they find there must not be slow to multiply.
        while cleared > max(state.low - state.origin - 72, 0):
            cleared -= 1
            rows[cleared] = 0
        word[0] = 0
        fh_pass_levels(&state, first, min(64, key.question.span - 64 * number) - first, word)
        word += 1
        first = 0
        if number % PIECES_A_POLL == PIECES_A_POLL - 1:
            poll(monitor)
    return 0


cdef int _compute_merged(const Key* key, uint64_t* words, int64_t* fewest, monitor) except -1 nogil:
    """The true boundary stays or falls by one at each level, so a bound on it may be made to as well."""
    cdef Model model = Model(key.a, key.b, key.discount, True)
    cdef int64_t span = key.question.span, back, level
    cdef uint64_t* group = words
    merged_boundary(&model, &key.question, fewest, monitor)
    memset(words, 0, _words(key) * sizeof(uint64_t))
    level = fewest[span - 1]
    for back in range(span):
        if not back & 255:
            group = words + 5 * (back >> 8)
            group[0] = level
        if fewest[span - 1 - back] < level:
            level -= 1
            group[1 + ((back >> 6) & 3)] |= 1ULL << (back & 63)
    return 0


cdef class BoundaryCache:
    """Safe among threads. Two may compute the same boundary at once, and get the same bits."""

    cdef object __weakref__
    cdef PyThread_type_lock lock
    cdef uint64_t* ring
    cdef int64_t capacity, limit    # in words
    cdef int64_t written            # words ever written: the next position
    cdef int64_t[::1] newest        # by hash, a position or 0
    cdef readonly int64_t passes

    def __cinit__(self, int64_t most_bytes):
        self.limit = most_bytes // 8
        self._begin()
        renew_in_child(self, BoundaryCache.renew)

    def _begin(self):
        self.ring = NULL
        self.capacity = 0
        self.written = 1
        self.newest = np.zeros(BUCKETS, np.int64)
        self.lock = PyThread_allocate_lock()
        if self.lock == NULL:
            raise MemoryError

    def renew(self):
        """After a fork. If a thread was inside, the ring may be half written or half moved, and is left."""
        if PyThread_acquire_lock(self.lock, NOWAIT_LOCK):
            PyThread_release_lock(self.lock)
        else:
            self._begin()

    def __dealloc__(self):
        free(self.ring)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    @property
    def size(self):
        """The bytes that the boundaries take."""
        return 8 * min(self.written, self.capacity)

    cdef const uint64_t* _find(self, const Key* key, Py_ssize_t bucket) noexcept nogil:
        cdef int64_t position = self.newest[bucket]
        cdef const uint64_t* entry
        while position and position >= self.written - self.capacity:
            entry = self.ring + position % self.capacity
            if memcmp(entry, key, sizeof(Key)) == 0:
                return entry + HEADER_WORDS
            position = <int64_t>entry[KEY_WORDS]
        return NULL

    cdef void _keep(self, const Key* key, Py_ssize_t bucket, const uint64_t* words) noexcept nogil:
        cdef int64_t size = HEADER_WORDS + _words(key), larger
        cdef uint64_t* entry
        if self.written + size > self.capacity and self.capacity < self.limit:  # it has not yet gone round
            larger = min(max(2 * self.capacity, self.written + size, <int64_t>FIRST_CAPACITY), self.limit)
            entry = <uint64_t*>realloc(self.ring, larger * sizeof(uint64_t))
            if entry == NULL:
                self.limit = self.capacity
            else:
                self.ring = entry
                self.capacity = larger
        if size > self.capacity:
            return
        if self.written % self.capacity + size > self.capacity:
            self.written += self.capacity - self.written % self.capacity
        entry = self.ring + self.written % self.capacity
        memcpy(entry, key, sizeof(Key))
        entry[KEY_WORDS] = self.newest[bucket]
        memcpy(entry + HEADER_WORDS, words, (size - HEADER_WORDS) * sizeof(uint64_t))
        self.newest[bucket] = self.written
        self.written += size

    cdef int piece(self, const Key* key, int64_t number, Piece* piece, monitor) except -1 nogil:
        """Copy out one piece of a boundary."""
        cdef uint64_t[KEY_WORDS] key_words
        cdef uint64_t hashed = 0
        cdef int k
        memcpy(key_words, key, sizeof(Key))
        for k in range(KEY_WORDS):
            hashed = mixed(hashed, key_words[k])
        cdef Py_ssize_t bucket = hashed % BUCKETS

        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        cdef const uint64_t* found = self._find(key, bucket)
        if found != NULL:
            piece[0] = _piece_of(found, number)
        PyThread_release_lock(self.lock)
        if found != NULL:
            return 0

        cdef int64_t size = _words(key) + key.question.span + 2 * FH_SPARE_ROWS + 4
        cdef uint64_t* words = <uint64_t*>malloc(8 * size)
        if words == NULL:
            raise MemoryError("there is no room for a stopping boundary; use fewer plays left")
        try:
            if key.question.fineness:
                _compute_merged(key, words, <int64_t*>(words + _words(key)), monitor)
            else:
                _compute(key, words, <double*>((<size_t>(words + _words(key)) + 31) & ~(<size_t>31)), monitor)
            piece[0] = _piece_of(words, number)
            PyThread_acquire_lock(self.lock, WAIT_LOCK)
            self.passes += 1
            self._keep(key, bucket, words)
            PyThread_release_lock(self.lock)
        finally:
            free(words)
        return 0
