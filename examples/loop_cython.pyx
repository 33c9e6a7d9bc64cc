"""The index policy inside a Cython loop, without the GIL.

CFLAGS=-I$(python -c 'import fhindex.native as n; print(n.get_include())') cythonize -i loop_cython.pyx
"""

import ctypes

import numpy as np

from libc.stdint cimport int64_t


cdef extern from "fhindex.h":
    ctypedef int64_t (*fhindex_choose)(void* handle, const double* states, int64_t remaining) noexcept nogil
    ctypedef void (*fhindex_restart)(void* handle) noexcept nogil


cdef size_t address(function):
    return ctypes.cast(function, ctypes.c_void_p).value


def successes(chooser, const unsigned char[:, ::1] outcomes):
    """One run, in which play t of arm k gives outcomes[t, k]."""
    cdef fhindex_choose choose = <fhindex_choose>address(chooser.choose)
    cdef fhindex_restart restart = <fhindex_restart>address(chooser.restart)
    cdef void* handle = <void*><size_t>chooser.handle
    cdef double[:, ::1] states = np.zeros((outcomes.shape[1], 2))
    cdef int64_t horizon = outcomes.shape[0], play, arm, total = 0
    with nogil:
        restart(handle)
        for play in range(horizon):
            arm = choose(handle, &states[0, 0], horizon - play)
            if arm < 0:
                raise RuntimeError(f"the chooser gave the code {arm}")
            states[arm, 1 - outcomes[play, arm]] += 1
            total += outcomes[play, arm]
    return total
