"""Imagining the next block of plays: one at a time by index, with outcomes from the posterior predictive."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.math cimport INFINITY
from libc.string cimport memcpy

from fhindex._arm.track cimport Track
from fhindex._table.indexer cimport Bounds


cdef class Lookahead(Chooser):
    """`beliefs` are the tracks that it moves. A joint state has a row of numbers for each arm."""

    def __init__(self, list indexers, list beliefs, double tol, double tie, bint endless, monitor):
        cdef Py_ssize_t k
        Chooser.__init__(self, indexers, tol, tie)
        self.beliefs = beliefs
        self.addresses = np.array([<size_t><PyObject*><Track?>track for track in beliefs], np.uintp)
        self.tracks = <PyObject**>&self.addresses[0]
        self.stop = monitor.stop
        self.endless = endless
        self.roots = np.zeros((self.arms, max([track.size for track in beliefs])))
        self.root_bounds = np.array(self.bound_storage)
        for k in range(self.arms):
            self.slots[k].state = (<Track>self.tracks[k]).state

    cdef void place(self, Py_ssize_t arm, const double* state) noexcept nogil:
        memcpy(&self.roots[arm, 0], state, (<Track>self.tracks[arm]).size * sizeof(double))
        (<Track>self.tracks[arm]).load(state)

    cdef int open(self, int64_t remaining) except -1 nogil:
        """Begin a block, once every arm is placed. Its first decision is the same in every walk."""
        self.remaining = remaining
        self.forget()
        self.tie_count = 1
        self._next(0)
        memcpy(&self.root_bounds[0, 0], self.bounds, self.arms * sizeof(Bounds))
        return 0

    cdef Py_ssize_t _next(self, int64_t played) except -1 nogil:
        self.decide(1 if self.endless else self.remaining - played, 1, -INFINITY, False)
        return self.chosen[0]

    cdef Py_ssize_t walk(self, BitGenerator* bits, int64_t steps, double* plays) except -1 nogil:
        """Imagine the block's first plays, add them to any `plays` by arm, and return the last arm."""
        cdef Py_ssize_t arm = 0
        cdef int64_t played
        for arm in range(self.arms):
            (<Track>self.tracks[arm]).load(&self.roots[arm, 0])
        memcpy(self.bounds, &self.root_bounds[0, 0], self.arms * sizeof(Bounds))
        self.incumbent = -1
        for played in range(steps):
            if played:
                (<Track>self.tracks[arm]).imagine(bits)
                self.moved(arm)
            self.draw(bits, 1)
            arm = self._next(played)
            if plays != NULL:
                plays[arm] += 1
            if self.stop[0]:
                break
        return arm

    def sample(self, const double[:, ::1] states, int64_t remaining, int64_t size, Py_ssize_t count,
               bit_generator):
        """Each arm's plays in `count` imagined blocks."""
        cdef BitGenerator* bits = <BitGenerator*>PyCapsule_GetPointer(bit_generator.capsule, "BitGenerator")
        cdef double[:, ::1] plays = np.zeros((count, self.arms))
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.arms):
                self.place(k, &states[k, 0])
            self.open(remaining)
            for k in range(count):
                self.walk(bits, size, &plays[k, 0])
        return np.asarray(plays)

    def choices(self, const double[:, :, ::1] nodes, int64_t remaining):
        """Each arm's chance of being played in each joint state, with ties split evenly."""
        cdef double[:, ::1] chances = np.zeros((nodes.shape[0], self.arms))
        cdef Py_ssize_t node, arm, k
        with nogil:
            for node in range(nodes.shape[0]):
                for k in range(self.arms):
                    self.place(k, &nodes[node, k, 0])
                self.open(remaining)
                for k in range(self.tie_count):
                    arm = self.tied[k] if self.tie_count > 1 else self.chosen[0]
                    chances[node, arm] = 1.0 / self.tie_count
                if self.stop[0]:
                    break
        return np.asarray(chances)

    def children(self, const double[:, :, ::1] nodes, const double[:, ::1] flows):
        """The joint states after one play, with their chances, given the chance of each node and arm."""
        cdef Py_ssize_t count = np.count_nonzero(flows, axis=0) @ [track.branches for track in self.beliefs]
        cdef double[:, :, ::1] found = np.empty((count, self.arms, nodes.shape[2]))
        cdef double[::1] chances = np.empty(count)
        cdef Py_ssize_t node, arm, outcome, child = 0
        cdef Track track
        for arm, track in enumerate(self.beliefs):
            for node in range(nodes.shape[0]):
                for outcome in range(track.branches if flows[node, arm] else 0):
                    track.load(&nodes[node, arm, 0])
                    chances[child] = flows[node, arm] * track.branch(outcome)
                    memcpy(&found[child, 0, 0], &nodes[node, 0, 0],
                           self.arms * nodes.shape[2] * sizeof(double))
                    memcpy(&found[child, arm, 0], track.state, track.size * sizeof(double))
                    child += 1
        return np.asarray(found), np.asarray(chances)
