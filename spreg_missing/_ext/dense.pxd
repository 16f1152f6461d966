from libc.math cimport fabs
from libc.stdint cimport int64_t


cdef int subtract_product(
    double* c, int ldc, const double* a, const double* b, int ld,
    int rows, int columns, int depth, bint overwrite,
) except -1 nogil

cdef int factor_panel(
    double* lower, double* upper, int rows, int begin, int end, double* logdet, int* negative
) except -1 nogil


cdef inline double flushed(double value) noexcept nogil:
    """Fill decays with distance, and products that underflow run many times slower."""
    return 0 if fabs(value) < 1e-100 else value


cdef inline double* block(
    double[:, ::1] array, int side, int64_t start, int64_t size
) noexcept nogil:
    """A pointer to `size` doubles. Both ends are indexed, so that a checked build tests them."""
    if size == 0:
        return NULL
    <void>array[side, start + size - 1]
    return &array[side, start]
