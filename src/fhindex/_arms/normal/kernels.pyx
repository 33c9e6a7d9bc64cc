"""The compiled code of Gaussian and Student arms."""

include "posterior.pxi"
include "tracks.pxi"
include "indexers.pxi"
include "gaussian_walk.pxi"
include "student_walk.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

fh_choose_simd()
