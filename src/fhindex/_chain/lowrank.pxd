from fhindex._chain.blas cimport blas_int


cdef class Compressor:
    cdef double[::1] triangle
    cdef double[::1] turned
    cdef double[::1] weight
    cdef double[::1] work
    cdef double[::1] tails
    cdef blas_int[::1] pivots

    cdef int compress(self, double* basis, Py_ssize_t height, Py_ssize_t basis_stride, double* mix,
                      Py_ssize_t width, Py_ssize_t mix_stride, int rank, double allowed) noexcept nogil
    cdef void _eliminate(self, double* a, Py_ssize_t a_height, Py_ssize_t a_stride, double* b,
                         Py_ssize_t b_height, Py_ssize_t b_stride, int rank) noexcept nogil
    cdef void _permute(self, double* a, Py_ssize_t height, Py_ssize_t stride, int rank) noexcept nogil
