from libc.stdint cimport uint8_t

from fhindex._chain.blas cimport blas_int


cdef struct Product:
    double* basis       # U, which is `height` by `rank`
    double* mix         # C, which is `rank` by `width`
    Py_ssize_t height, width, basis_stride, mix_stride
    int rank


# If `mean` is not NULL, a change z in a column counts for only |mean . z| + damping * (the norm of z).
cdef struct Mixing:
    const double* mean
    double damping


cdef class Compressor:
    cdef const uint8_t[::1] stop
    cdef double[:, ::1] squares
    cdef double[::1] weight
    cdef double[::1] norms
    cdef double[::1] means
    cdef double[::1] work
    cdef double[::1] tails
    cdef blas_int[::1] pivots
    cdef int unresolved

    cdef bint compress(self, const Product* given, Product* found, double allowed,
                       Mixing mixing) noexcept nogil
    cdef void _rotate(self, const Product* given, Product* found) noexcept nogil
    cdef void _eliminate(self, int rank, double* g, double* forward, double* inverse) noexcept nogil
    cdef int _needed_by_elements(self, const Product* product, double allowed) noexcept nogil
    cdef int _needed_by_columns(self, const Product* product, int first, const double* squares,
                                double allowed, double damping) noexcept nogil
    cdef int _needed_if_mixed(self, const Product* product, double allowed, Mixing mixing) noexcept nogil
