"""The compiled code for stopping boundaries, and for the bisection of an index by them."""

include "merged.pxi"
include "every_play.pxi"
include "cache.pxi"
include "bisection.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

fh_choose_simd()
