"""The compiled code of a Poisson arm."""

include "strip.pxi"
include "play.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

fh_choose_simd()
