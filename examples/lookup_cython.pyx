"""Looking up tables from Cython, without the GIL. Build with: cythonize -i lookup_cython.pyx"""

cimport cython


@cython.boundscheck(False)
@cython.wraparound(False)
cpdef double bernoulli_index(const double[::1] values, long long remaining, long long successes,
                             long long failures) noexcept nogil:
    """`values` must be const, since a table is read-only. Nothing checks the horizon."""
    cdef long long plays = successes + failures, k = plays + remaining - 1
    return values[k * (k + 1) * (k + 2) // 6 + plays * (plays + 1) // 2 + successes]


@cython.boundscheck(False)
@cython.wraparound(False)
cpdef double chain_index(const double[:, ::1] values, Py_ssize_t remaining, Py_ssize_t state) noexcept nogil:
    """For a table from solve_finite."""
    return values[remaining - 1, state]
