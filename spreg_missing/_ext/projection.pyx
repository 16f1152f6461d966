"""What is left of a regression's SSR once sparse columns A_m are projected out, at many points.

Let U = [Z, y] have the triangle R, so that the columns of U R^-1 are orthonormal, and let
Q = A_m' A_m. Projecting out A_m leaves those columns the inner products

    G = I - B' Q^-1 B,    where B = A_m' U R^-1.

The share of SSR that is left is 1 / (G^-1)_yy, which is the last pivot of G.
"""

import numpy as np

from libc.math cimport NAN, isnan
from libc.stdint cimport int64_t
from libc.string cimport memcmp, memcpy
from scipy.linalg.cython_blas cimport dgemm, dtrsm

from .dense cimport factor_panel
from .multifrontal cimport combine, eliminate
from .solve cimport sweep
from .symbolic cimport Fronts


cdef double last_pivot(
    const double* excess, double shift, double* lower, int width
) except? -1 nogil:
    """Of I + excess - shift I, or NaN if that is not positive definite."""
    cdef int j, negative = 0
    cdef double logdet = 0
    memcpy(lower, excess, width * width * sizeof(double))
    for j in range(width):
        lower[j + j * width] -= shift
    if factor_panel(lower, lower, width, 0, width, &logdet, &negative) < width:
        return NAN
    return lower[width * width - 1] * lower[width * width - 1]


cdef double share_left(
    const double* excess, double* scratch, int width, double least_eigenvalue
) except? -1 nogil:
    """From the lower triangle of G - I, by columns. The scratch is a square of the same size."""
    if isnan(last_pivot(excess, least_eigenvalue, scratch, width)):
        return NAN
    return last_pivot(excess, 0, scratch, width)


def shares_left(
    Fronts f not None,
    const double[:, :, ::1] terms,
    const double[:, ::1] coefficients,
    const double[:, ::1] products,
    const double[:, ::1] multipliers,
    const int64_t[::1] places,
    const double[:, :, ::1] triangles,
    double least_eigenvalue,
):
    """A row of log|Q| and one of the share of SSR that is left, with a column for each point.

    The coefficients, multipliers and triangles have a row for each point. Q is I plus the terms
    times their coefficients. A_m' U is a sum too: column j of `products`, whose rows are in
    elimination order, is scaled by multiplier j and added to column `places[j]`.

    The share is NaN unless G's eigenvalues exceed `least_eigenvalue`. Both are NaN unless Q is
    positive definite. A point with the coefficients of the one before it keeps that one's factor.
    """
    cdef Py_ssize_t count = coefficients.shape[0], point, j
    cdef size_t row_bytes = coefficients.shape[1] * sizeof(double)
    cdef int n = f.n, width = triangles.shape[1], parts = products.shape[1]
    cdef double one = 1, minus = -1, zero = 0, logdet = NAN
    result = np.empty((2, count))
    cdef double[::1] logdets = result[0], shares = result[1]
    cdef double[:, ::1] values = np.empty((1, terms.shape[2]))
    cdef double[:, ::1] panels = np.empty((1, f.factor_size))
    cdef double[:, ::1] stack = np.empty((1, f.stack_size))
    cdef double[:, ::1] scratch = np.empty((f.widest, width))
    cdef double[:, ::1] mixture = np.empty((parts, width))
    cdef double[:, ::1] b = np.empty((n, width))
    cdef double[:, ::1] excess = np.empty((width, width))
    cdef double[:, ::1] lower = np.empty((width, width))
    if products.shape[0] != n or not parts:
        raise ValueError(f"expected products with {n} rows and at least one column")
    with nogil:
        for point in range(count):
            if not point or memcmp(&coefficients[point, 0], &coefficients[point - 1, 0], row_bytes):
                combine(terms, coefficients, point, values)
                eliminate(f, values, panels, stack, True, &logdet)
            logdets[point] = logdet
            shares[point] = NAN
            if isnan(logdet):
                continue

            # B is the products times a mixture. BLAS sees the transpose of each array.
            mixture[:, :] = 0
            for j in range(parts):
                mixture[j, places[j]] = multipliers[point, j]
            dtrsm(
                "L", "L", "N", "N", &width, &parts, &one, <double*>&triangles[point, 0, 0], &width,
                &mixture[0, 0], &width,
            )
            dgemm(
                "N", "N", &width, &n, &parts, &one, &mixture[0, 0], &width,
                <double*>&products[0, 0], &parts, &zero, &b[0, 0], &width,
            )
            # With Q = L L', G - I is minus the inner products of L^-1 B.
            sweep(f, panels, 0, b, False, scratch)
            dgemm(
                "N", "T", &width, &width, &n, &minus, &b[0, 0], &width, &b[0, 0], &width, &zero,
                &excess[0, 0], &width,
            )
            shares[point] = share_left(&excess[0, 0], &lower[0, 0], width, least_eigenvalue)
    return result
