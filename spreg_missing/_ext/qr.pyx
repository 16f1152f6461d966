"""The R of a tall, thin matrix, by Householder reflections on blocks of rows that fit the cache."""

import numpy as np

from libc.math cimport copysign, hypot, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport ddot, dgemv, dger, dnrm2, dscal

from .interrupt cimport poll

cdef enum:
    BLOCK = 256  # rows


cdef int absorb(double* upper, double[:, ::1] block, int rows) except -1 nogil:
    """Make `upper` the R of itself stacked on a block, which is held transposed and is spent.

    The block has one more row, for scratch, and is at least as wide as R.
    """
    cdef int width = block.shape[0] - 1, ld = block.shape[1], step = 1, rest, j, c
    cdef double square, head, length, scale, tau, one = 1, minus = -1, zero = 0
    cdef double* column
    cdef double* row
    cdef double* dots = &block[width, 0]
    for j in range(width):
        column, row, rest = &block[j, 0], upper + j * width + j, width - j - 1
        head = row[0]
        square = ddot(&rows, column, &step, column, &step)
        length = sqrt(square) if 1e-200 < square < 1e200 else dnrm2(&rows, column, &step)
        if length < 1e-290:
            continue
        row[0] = -copysign(hypot(head, length), head)
        if rest:
            scale, tau = 1 / (head - row[0]), 1 - head / row[0]
            dscal(&rows, &scale, column, &step)
            dgemv("T", &rows, &rest, &one, &block[j + 1, 0], &ld, column, &step, &zero, dots, &step)
            for c in range(rest):
                dots[c] = tau * (dots[c] + row[1 + c])
                row[1 + c] -= dots[c]
            dger(&rows, &rest, &minus, column, &step, dots, &step, &block[j + 1, 0], &ld)
    return 0


def tall_qr(const double[:, :] left, const double[:, :] right):
    """R for two arrays of the same height, side by side."""
    cdef int64_t height = left.shape[0], top = 0, i, j, split = left.shape[1], work = 0
    cdef int width = split + right.shape[1], rows
    result = np.zeros((width, width))
    cdef double[:, ::1] upper = result
    # Padded against cache conflicts. The last row is scratch.
    cdef double[:, ::1] block = np.empty((width + 1, max(<int>BLOCK, width) + 8))
    if right.shape[0] != height:
        raise ValueError(f"the arrays have {height} and {right.shape[0]} rows")
    with nogil:
        while top < height:
            rows = min(<int64_t>BLOCK, height - top)
            for j in range(split):
                for i in range(rows):
                    block[j, i] = left[top + i, j]
            for j in range(split, width):
                for i in range(rows):
                    block[j, i] = right[top + i, j - split]
            absorb(&upper[0, 0] if width else NULL, block, rows)
            top, work = top + rows, work + <int64_t>rows * width * width
            if work > 500_000_000:
                work = poll()
    return result


def combined_qr(const double[:, :, ::1] transposes, const double[:, ::1] coefficients):
    """R for each row of coefficients, of that combination of a few small, transposed arrays."""
    cdef Py_ssize_t width = transposes.shape[1], rows = transposes.shape[2], point, term, i, j
    result = np.zeros((coefficients.shape[0], width, width))
    cdef double[:, :, ::1] uppers = result
    cdef double[:, ::1] block = np.empty((width + 1, max(rows, width)))
    if coefficients.shape[1] != transposes.shape[0]:
        raise ValueError(f"expected {transposes.shape[0]} coefficients in each row")
    with nogil:
        for point in range(coefficients.shape[0]):
            for j in range(width):
                for i in range(rows):
                    block[j, i] = 0
                    for term in range(transposes.shape[0]):
                        block[j, i] += coefficients[point, term] * transposes[term, j, i]
            absorb(&uppers[point, 0, 0], block, rows)
    return result
