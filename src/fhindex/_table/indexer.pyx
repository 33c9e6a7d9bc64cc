"""Indices for compiled code, where a state is a few doubles. Each layout says what those mean."""

import numpy as np


cdef class Indexer:
    """Finds the index of any state of one arm."""

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil:
        """The index with at least one play left, or NaN for a state that is out of reach."""
        return NAN


cdef class TableIndexer(Indexer):
    """Reads a table. Subclasses find a state's number and depth."""

    def __init__(self, values, offsets, Py_ssize_t size):
        self.values = np.require(values, requirements="A")  # a mapped file from elsewhere may be unaligned
        self.offsets = offsets
        self.horizon = len(offsets) - 1
        self.size = size


cdef class FunctionIndexer(Indexer):
    """Calls a Python function of a state's numbers and the plays left."""

    cdef object function

    def __init__(self, function, Py_ssize_t size):
        self.function = function
        self.size = size

    cdef double index(self, const double* state, int64_t remaining) except? -1e308 nogil:
        with gil:
            return self.function([state[k] for k in range(self.size)], remaining)
