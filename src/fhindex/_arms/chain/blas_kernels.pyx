"""The compiled code for chains that calls BLAS. Importing it loads SciPy, so import it where it is used."""

include "multiply/compressor.pxi"
include "multiply/compressed.pxi"
include "multiply/dense.pxi"
include "multiply/mixing.pxi"
include "multiply/kronecker.pxi"
include "multiply/low_rank.pxi"
include "multiply/staying.pxi"
include "dense_elimination.pxi"
include "newton.pxi"


cdef extern from "fhindex/simd.h":
    int fh_choose_simd()

fh_choose_simd()
