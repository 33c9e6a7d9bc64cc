"""The compiled code of a Gaussian arm."""

include "walk.pxi"
include "play.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

fh_choose_simd()
