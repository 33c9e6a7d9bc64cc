"""The compiled code of a Bernoulli arm: tables, single indices, and decisions without a table."""

include "lattice.pxi"
include "grid.pxi"
include "newton.pxi"
include "boundary.pxi"
include "indexer.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

AVX2 = bool(fh_choose_simd())
