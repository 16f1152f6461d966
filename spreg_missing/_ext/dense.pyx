"""Dense work inside one front: plain loops where it is small, BLAS where it is not."""

from libc.math cimport fabs, isfinite, log, log1p, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport dgemm

from .interrupt cimport poll

cdef enum:
    BLAS_FROM = 400  # multiplications in a product
    STRIP = 96       # columns to a BLAS call: BLAS has no product that fills only a trapezoid
    LEAF = 4         # columns that are eliminated one by one


cdef inline void subtract_column(
    double* c, const double* a, const double* b, int64_t ld, int64_t rows, int64_t depth
) noexcept nogil:
    """c -= a b', with a of rows x depth and b of 1 x depth."""
    cdef int64_t i, k = 0
    cdef double b0, b1, b2, b3
    while k + 4 <= depth:
        b0, b1, b2, b3 = b[0], b[ld], b[2 * ld], b[3 * ld]
        for i in range(rows):
            c[i] -= (a[i] * b0 + a[i + ld] * b1) + (a[i + 2 * ld] * b2 + a[i + 3 * ld] * b3)
        a, b, k = a + 4 * ld, b + 4 * ld, k + 4
    if k + 2 <= depth:
        b0, b1 = b[0], b[ld]
        for i in range(rows):
            c[i] -= a[i] * b0 + a[i + ld] * b1
        a, b, k = a + 2 * ld, b + 2 * ld, k + 2
    if k < depth:
        b0 = b[0]
        for i in range(rows):
            c[i] -= a[i] * b0


cdef int subtract_product(
    double* c, int ldc, const double* a, const double* b, int ld,
    int rows, int columns, int depth, bint overwrite,
) except -1 nogil:
    """c -= a b', or c = -a b', on and below the diagonal. What lies above it is scratch."""
    cdef int64_t i, j = 0
    cdef int height, width
    cdef double minus = -1, keep = not overwrite
    if <int64_t>rows * columns * depth < BLAS_FROM:
        for j in range(columns):
            if overwrite:
                for i in range(j, rows):
                    c[i + j * ldc] = 0
            subtract_column(c + j + j * ldc, a + j, b + j, ld, rows - j, depth)
        return 0
    while j < columns:
        height, width = rows - j, min(<int>STRIP, columns - j)
        dgemm(
            "N", "T", &height, &width, &depth, &minus, <double*>a + j, &ld, <double*>b + j, &ld,
            &keep, c + j + j * ldc, &ldc,
        )
        if <int64_t>height * width * depth > 200_000_000:
            poll()
        j += width
    return 0


cdef int factor_panel(
    double* lower, double* upper, int rows, int begin, int end, double* logdet, int* negative
) except -1 nogil:
    """Eliminate columns begin to end of a panel; return `end`, or the column that failed.

    `lower` holds the front and `upper` its transpose; for Cholesky they are one array. Diagonals
    lack the identity, so that log1p keeps its digits when the matrix is close to it.
    """
    cdef int64_t i, j, corner, left
    cdef int middle, done
    cdef double excess, pivot, scale
    if end - begin > LEAF:
        middle = begin + (end - begin + 2 * LEAF - 1) // (2 * LEAF) * LEAF
        done = factor_panel(lower, upper, rows, begin, middle, logdet, negative)
        if done < middle:
            return done
        corner, left = middle + <int64_t>middle * rows, middle + <int64_t>begin * rows
        subtract_product(
            lower + corner, rows, lower + left, upper + left, rows,
            rows - middle, end - middle, middle - begin, False,
        )
        if upper != lower:
            subtract_product(
                upper + corner, rows, upper + left, lower + left, rows,
                rows - middle, end - middle, middle - begin, False,
            )
        return factor_panel(lower, upper, rows, middle, end, logdet, negative)
    for j in range(begin, end):
        corner, left = j + j * rows, j + <int64_t>begin * rows
        subtract_column(lower + corner, lower + left, upper + left, rows, rows - j, j - begin)
        excess = lower[corner]
        pivot = 1 + excess
        if not isfinite(pivot) or pivot == 0 or (pivot < 0 and upper == lower):
            return j
        if upper == lower:
            lower[corner] = sqrt(pivot)
        else:
            subtract_column(upper + corner, upper + left, lower + left, rows, rows - j, j - begin)
            lower[corner], upper[corner] = pivot, 1
            for i in range(corner + 1, corner + rows - j):
                lower[i] = flushed(lower[i])
        scale = 1 / lower[corner]
        for i in range(corner + 1, corner + rows - j):
            upper[i] = flushed(upper[i] * scale)
        logdet[0] += log1p(excess) if pivot > 0 else log(fabs(pivot))
        negative[0] ^= pivot < 0
    return end
