"""Finding the arms with the highest indices, from bounds that are narrowed only as far as that needs."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.string cimport memcmp, memcpy, memset

from fhindex._arm.draws cimport uniform
from fhindex._table.indexer cimport Indexer, as_number, is_count

cdef object _UNREAD = object()


class OutOfReach(LookupError):
    """An indexer does not cover its arm's state. The argument is the arm's number."""


cdef inline bint _outranks(const Slot* a, const Slot* b) noexcept nogil:
    """An order on states: by their first number, and then against their last."""
    if a.state[0] != b.state[0]:
        return a.state[0] > b.state[0]
    return a.state[(<Indexer>a.indexer).size - 1] < b.state[(<Indexer>b.indexer).size - 1]


cdef class Chooser:
    """The bounds of one run, for one thread at a time. Equal arms should share an indexer.

    An arm is chosen once no other can be more than `tol` above it. Indices that differ by less than `tie`
    times their size are tied.
    """

    def __init__(self, list indexers, double tol, double tie):
        cdef Py_ssize_t k
        self.indexers = indexers
        self.arms = len(indexers)
        self.tol = tol
        self.tie = tie
        self.slot_storage = np.zeros(self.arms * sizeof(Slot), np.uint8)
        self.slots = <Slot*>&self.slot_storage[0]
        self.bound_storage = np.zeros((self.arms, sizeof(Bounds) // 8), np.int64)
        self.bounds = <Bounds*>&self.bound_storage[0, 0]
        self.draws = np.zeros(self.arms)
        self.chosen, self.tied = np.zeros((2, self.arms), np.int64)
        for k in range(self.arms):
            self.slots[k].indexer = <PyObject*><Indexer?>indexers[k]
            self.lazy |= indexers[k].lazy
        self.forget()

    cdef void forget(self) noexcept nogil:
        """Begin a new run."""
        cdef Py_ssize_t k
        self.incumbent = -1
        memset(self.bounds, 0, self.arms * sizeof(Bounds))
        for k in range(self.arms):
            self.moved(k)

    cdef void draw(self, BitGenerator* bits, Py_ssize_t plays) noexcept nogil:
        """One random number for each play of the next decision, whether or not it meets a tie."""
        cdef Py_ssize_t k
        for k in range(plays):
            self.draws[k] = uniform(bits)

    cdef Py_ssize_t decide(self, int64_t remaining, Py_ssize_t plays, double charge,
                           bint ordered) except -1 nogil:
        """Put up to `plays` arms whose index reaches `charge` in `chosen`; best first, if `ordered`."""
        cdef Py_ssize_t count, arm
        if plays == 1 and self.incumbent >= 0 and self._stays(remaining, charge):
            self.chosen[0] = self.incumbent
            return 1
        self.incumbent = -1
        for arm in range(self.arms):
            self.slots[arm].taken = False
        for count in range(plays):
            arm = self._pick(remaining, 1 if ordered else plays - count, charge, self.draws[count])
            if arm < 0:
                return count
            self.chosen[count] = arm
            self.slots[arm].taken = True
        if plays == 1:
            self.incumbent = self.chosen[0]
            self.challenge = -INFINITY
            for arm in range(self.arms):
                if arm != self.incumbent:
                    self.challenge = max(self.challenge, self.bounds[arm].high)
        return plays

    cdef int _stays(self, int64_t remaining, double charge) except -1 nogil:
        """Whether the incumbent plainly still leads, as it does at most plays of a long run."""
        cdef const Bounds* bounds = self.bounds + self.incumbent
        if bounds.remaining != remaining:
            self._refresh(self.incumbent, remaining)
        if bounds.exact:
            return bounds.low >= charge and bounds.low - self.tie * abs(bounds.low) > self.challenge
        return bounds.low + self.tol >= max(self.challenge, charge)

    cdef int _refresh(self, Py_ssize_t arm, int64_t remaining) except -1 nogil:
        cdef Bounds* bounds = self.bounds + arm
        (<Indexer>self.slots[arm].indexer).bound(self.slots[arm].state, remaining, bounds)
        if bounds.low != bounds.low:
            self.moved(arm)
            with gil:
                raise OutOfReach(arm)
        bounds.remaining = remaining
        return 0

    cdef Py_ssize_t _leader(self) noexcept nogil:
        """The free arm with the highest ceiling. States settle a draw, so that the arms' order does not."""
        cdef Py_ssize_t k, leader = -1
        cdef double high = -INFINITY
        for k in range(self.arms):
            if self.bounds[k].high >= high and not self.slots[k].taken:
                if leader < 0 or self.bounds[k].high > high or _outranks(self.slots + k, self.slots + leader):
                    leader = k
                    high = self.bounds[k].high
        return leader

    cdef bint _are_level(self, Py_ssize_t leader, Py_ssize_t other, int64_t remaining) noexcept nogil:
        """Whether an arm whose ceiling reaches the leader's floor is known to tie with it."""
        cdef const Slot* first = self.slots + leader
        cdef const Slot* second = self.slots + other
        cdef const Bounds* bounds = self.bounds + other
        if self.bounds[leader].exact and bounds.exact and bounds.remaining == remaining:
            return True
        if first.indexer != second.indexer or first.state[0] != second.state[0]:
            return False
        return memcmp(first.state, second.state, (<Indexer>first.indexer).size * sizeof(double)) == 0

    cdef Py_ssize_t _pick(self, int64_t remaining, Py_ssize_t places, double charge,
                          double draw) except -2 nogil:
        """One of the best `places` free arms, or -1 if none reaches the charge or all have finished."""
        cdef Py_ssize_t leader, rival, contenders, k
        cdef Bounds* best
        cdef double floor, threat
        while True:
            leader = self._leader()
            best = self.bounds + leader
            if best.high < charge or best.high == -INFINITY:
                return -1
            if best.remaining != remaining:
                self._refresh(leader, remaining)
                continue

            # The rival is the highest of the contenders that are not known to tie with the leader.
            floor = best.low - self.tie * abs(best.low)
            rival = -1
            threat = -INFINITY
            contenders = 0
            for k in range(self.arms):
                if self.bounds[k].high >= floor and k != leader and not self.slots[k].taken:
                    contenders += 1
                    if self.bounds[k].high > threat and not self._are_level(leader, k, remaining):
                        rival = k
                        threat = self.bounds[k].high
            if contenders < places or ((self.tol or not best.exact) and best.low + self.tol >= threat):
                rival = -1

            k = leader
            if rival < 0:
                if best.low + self.tol >= charge:
                    return leader if contenders < places else self._break_tie(leader, floor, remaining, draw)
            elif self.bounds[rival].remaining != remaining:
                self._refresh(rival, remaining)
                continue
            elif best.exact or threat - self.bounds[rival].low > best.high - best.low:
                k = rival
            (<Indexer>self.slots[k].indexer).narrow(self.slots[k].state, remaining, self.bounds + k)

    cdef Py_ssize_t _break_tie(self, Py_ssize_t leader, double floor, int64_t remaining,
                               double draw) noexcept nogil:
        """The leader or one of the arms level with it, each with the same chance."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.arms):
            if (self.bounds[k].high >= floor and not self.slots[k].taken
                    and self._are_level(leader, k, remaining)):
                self.tied[count] = k
                count += 1
        self.tie_count = count
        return self.tied[<Py_ssize_t>(draw * count)]


cdef class StateChooser(Chooser):
    """A chooser that reads states from Python. It breaks ties with a NumPy bit generator."""

    cdef object bit_generator, acquire, release
    cdef BitGenerator* bits
    cdef double[:, ::1] numbers
    cdef double[::1] incoming
    cdef list last_read

    def __init__(self, list indexers, double tol, double tie, bit_generator):
        cdef Py_ssize_t k, widest = max([indexer.size for indexer in indexers])
        Chooser.__init__(self, indexers, tol, tie)
        self.bit_generator = bit_generator
        self.acquire = bit_generator.lock.acquire
        self.release = bit_generator.lock.release
        self.bits = <BitGenerator*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        self.numbers = np.zeros((self.arms, widest))
        self.incoming = np.zeros(widest)
        self.last_read = [_UNREAD] * self.arms
        for k in range(self.arms):
            self.slots[k].state = &self.numbers[k, 0]

    cdef void _take(self, Py_ssize_t arm, const double* state) noexcept:
        cdef size_t size = (<Indexer>self.slots[arm].indexer).size * sizeof(double)
        if memcmp(state, &self.numbers[arm, 0], size):
            memcpy(&self.numbers[arm, 0], state, size)
            self.moved(arm)

    cdef int _draw_alone(self, Py_ssize_t plays) except -1:
        """NumPy draws without the GIL, under its lock. This keeps the GIL, so no fork finds the lock held."""
        self.acquire()
        self.draw(self.bits, plays)
        self.release()
        return 0

    def uniform(self):
        """One number from the generator."""
        self._draw_alone(1)
        return self.draws[0]

    cdef Py_ssize_t _decide(self, int64_t remaining, Py_ssize_t plays, charge) except -1:
        cdef double least = -INFINITY if charge is None else charge
        if not 1 <= plays <= self.arms:
            raise ValueError(f"plays must be from 1 to the number of arms, not {plays}")
        self._draw_alone(plays)
        if not self.lazy:
            return self.decide(remaining, plays, least, True)
        with nogil:
            return self.decide(remaining, plays, least, True)

    def choose(self, states, remaining, Py_ssize_t plays, charge, convert, bint new_run):
        """The list of arms to play, best first, for a sequence with one state for each arm.

        States that an indexer cannot read go to convert(arm, state, remaining). Without that function, they
        make the result None, as bad arguments do. Unless it is a `new_run`, the states must be
        immutable and `remaining` must not have risen.
        """
        cdef double left = as_number(remaining)
        cdef double* incoming = &self.incoming[0]
        cdef Py_ssize_t k, j
        if len(states) != self.arms or not (left >= 1 and is_count(left)):
            return None
        for k in range(self.arms):
            state = states[k]
            if state is self.last_read[k] and not new_run:  # a run's states are immutable
                continue
            if (<Indexer>self.slots[k].indexer).read(state, incoming):
                self.last_read[k] = state
            else:
                if convert is None:
                    return None
                numbers = convert(k, state, remaining)
                self.last_read[k] = _UNREAD
                for j in range((<Indexer>self.slots[k].indexer).size):
                    incoming[j] = numbers[j]
            self._take(k, incoming)
        if new_run:
            self.forget()
        return [self.chosen[k] for k in range(self._decide(<int64_t>left, plays, charge))]

    def choose_rows(self, const double[:, :, ::1] runs, const int64_t[:] remaining, charge,
                    int64_t[:, ::1] chosen):
        """Fill `chosen` for a batch of numeric states, until a run needs `choose`; count those done."""
        cdef Py_ssize_t run, k
        cdef Indexer indexer
        for indexer in self.indexers:
            if not (indexer.numeric and indexer.size == runs.shape[2] and runs.shape[1] == self.arms):
                return 0
        for run in range(runs.shape[0]):
            for k in range(self.arms):
                if not (<Indexer>self.slots[k].indexer).accepts(&runs[run, k, 0]):
                    return run
                self._take(k, &runs[run, k, 0])
            self.forget()
            PyErr_CheckSignals()
            try:
                for k in range(self._decide(remaining[run], chosen.shape[1], charge)):
                    chosen[run, k] = self.chosen[k]
            except OutOfReach:
                return run
        return runs.shape[0]

    def memory(self):
        """What this chooser knows of its run, as plain data."""
        bounds = [self.bounds[k] for k in range(self.arms)]
        return np.asarray(self.numbers).tolist(), bounds, self.incumbent, self.challenge

    def recall(self, memory):
        """Go on with the run that another chooser's `memory` describes."""
        numbers, bounds, self.incumbent, self.challenge = memory
        np.copyto(np.asarray(self.numbers), numbers)
        if isinstance(bounds, np.ndarray):  # version 0.2 kept the structs' own bits
            names = "low", "high", "exact", "remaining", "charge", "deadline", "span"
            bounds = [dict(zip(names, row)) for row in bounds.view("f8,f8,i8,i8,f8,i8,i8")[:, 0].tolist()]
        for k in range(self.arms):
            self.bounds[k] = bounds[k]
