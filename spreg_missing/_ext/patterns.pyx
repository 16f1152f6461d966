"""The conditional normal distribution of each row's missing values, from the precision K.

Given the others, they have the precision K_mm, and their distance from the mean solves
K_mm d_m = -K_mo d_o. Rows with one pattern share the factor of K_mm.
"""

import numpy as np

from libc.math cimport NAN, log, sqrt
from libc.stdint cimport int64_t


cdef double factor(
    const double[:, ::1] precision, const int64_t* gaps, Py_ssize_t q, double[:, ::1] lower
) noexcept nogil:
    """Returns log|K_mm|, or NaN if it is not positive definite."""
    cdef Py_ssize_t i, j, k
    cdef double total, logdet = 0
    for i in range(q):
        for j in range(i + 1):
            total = precision[gaps[i], gaps[j]]
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = total / lower[j, j]
            elif total > 0:
                lower[i, i] = sqrt(total)
                logdet += log(total)
            else:
                return NAN
    return logdet


cdef void solve(
    const double[:, ::1] lower, Py_ssize_t q, double[::1] x, const double* noise
) noexcept nogil:
    """L'^-1 (L^-1 x + noise), in place."""
    cdef Py_ssize_t i, k
    for i in range(q):
        for k in range(i):
            x[i] -= lower[i, k] * x[k]
        x[i] /= lower[i, i]
    for i in range(q - 1, -1, -1):
        if noise != NULL:
            x[i] += noise[i]
        for k in range(i + 1, q):
            x[i] -= lower[k, i] * x[k]
        x[i] /= lower[i, i]


def complete(
    double[:, ::1] values,
    const int64_t[::1] bounds,
    const int64_t[::1] starts,
    const int64_t[::1] columns,
    const double[::1] mean,
    const double[:, ::1] precision,
    const double[::1] noise=None,
):
    """Fill the gaps in place: with their means or, given standard normal `noise`, with a draw.

    Pattern g has the rows bounds[g]:bounds[g + 1] and lacks columns[starts[g]:starts[g + 1]].
    Returns the sum over rows of log|K_mm| and, without noise, that of the conditional covariances
    and their diagonals by pattern.
    """
    cdef Py_ssize_t p = values.shape[1], g, row, i, j, q, cell = 0
    cdef double total, logdet = 0
    cdef bint drawing = noise is not None
    cdef const int64_t* gaps
    spread_array, variance_array = np.zeros((p, p)), np.zeros(columns.shape[0])
    cdef double[:, ::1] spread = spread_array, lower = np.empty((p, p))
    cdef double[::1] variances = variance_array, x = np.empty(p)
    with nogil:
        for g in range(bounds.shape[0] - 1):
            q = starts[g + 1] - starts[g]
            if not q:
                continue
            gaps = &columns[starts[g]]
            logdet += (bounds[g + 1] - bounds[g]) * factor(precision, gaps, q, lower)
            if logdet != logdet:
                break
            for row in range(bounds[g], bounds[g + 1]):
                for i in range(q):
                    values[row, gaps[i]] = mean[gaps[i]]
                for i in range(q):
                    total = 0
                    for j in range(p):
                        total += precision[gaps[i], j] * (mean[j] - values[row, j])
                    x[i] = total
                solve(lower, q, x, &noise[cell] if drawing else NULL)
                cell += q
                for i in range(q):
                    values[row, gaps[i]] += x[i]
            for j in range(0 if drawing else q):
                for i in range(q):
                    x[i] = i == j
                solve(lower, q, x, NULL)
                variances[starts[g] + j] = x[j]
                for i in range(q):
                    spread[gaps[i], gaps[j]] += (bounds[g + 1] - bounds[g]) * x[i]
    return logdet, spread_array, variance_array
