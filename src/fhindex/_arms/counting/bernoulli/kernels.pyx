"""The compiled code of a Bernoulli arm: tables and single indices."""

include "lattice.pxi"
include "grid.pxi"
include "newton.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

AVX2 = bool(fh_choose_simd())
