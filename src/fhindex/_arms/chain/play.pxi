"""A chain in compiled code, where a state is one number: its row."""

from libc.stdint cimport int64_t, uint8_t

from fhindex._arms.draws cimport BitGenerator, pick, uniform
from fhindex._arms.track cimport Track
from fhindex._table.indexer cimport Place, TableIndexer, as_number, is_count


cdef class RowIndexer(TableIndexer):
    """`places` has two rows: the number and the depth in the table of each of the chain's rows.

    `rows` gives the row of each label, unless the states are the rows themselves.
    """

    cdef const int64_t[:, ::1] places
    cdef dict rows

    def __init__(self, values, offsets, places, rows=None):
        TableIndexer.__init__(self, values, offsets, 1)
        self.places = places
        self.rows = rows
        self.numeric = rows is None

    cdef bint read(self, state, double* numbers) except -1:
        try:
            numbers[0] = as_number(state if self.rows is None else self.rows.get(state))
        except TypeError:  # it is not hashable
            return False
        return self.accepts(numbers)

    cdef bint accepts(self, const double* state) noexcept nogil:
        return is_count(state[0]) and state[0] < self.places.shape[1]

    cdef void locate(self, const double* state, Place* place) noexcept nogil:
        cdef int64_t row = <int64_t>state[0]
        place[0] = Place(self.places[0, row], self.places[1, row], -0.0)


cdef class ChainTrack(Track):
    """The moves are in compressed rows, with each row's probabilities added up from the left."""

    cdef const int64_t[::1] indptr, indices
    cdef const double[::1] cumulative, rewards
    cdef const uint8_t[::1] terminal
    cdef int64_t start, row

    def __init__(self, moves, rewards, terminal, int64_t start):
        Track.__init__(self, [start])
        self.indptr, self.indices, self.cumulative = moves
        self.rewards = rewards
        self.terminal = None if terminal is None else terminal.view("u1")
        self.start = start

    cdef inline void _enter(self, int64_t row) noexcept nogil:
        self.row = row
        self.state[0] = row
        self.finished = self.terminal is not None and self.terminal[row]

    cdef void begin(self, Py_ssize_t run) noexcept nogil:
        self._enter(self.start)

    cdef double play(self, BitGenerator* bits) noexcept nogil:
        cdef double reward = self.rewards[self.row]
        cdef int64_t first = self.indptr[self.row], count = self.indptr[self.row + 1] - first
        if count:  # the deepest states have no moves, and only a run's last play reaches them
            self._enter(self.indices[first + pick(&self.cumulative[first], count, uniform(bits))])
        return reward

    cdef void load(self, const double* state) noexcept nogil:
        self._enter(<int64_t>state[0])

    cdef double mean(self) noexcept nogil:
        return self.rewards[self.row]
