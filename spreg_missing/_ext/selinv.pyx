"""The inverse on the pattern of a Cholesky factor (Takahashi's recurrence, a block at a time).

Fronts are visited from the roots down. Each gets the inverse on its border from its parent, in
the place on the stack that its update had on the way up.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport dgemm

from .dense cimport block, flushed
from .interrupt cimport poll
from .symbolic cimport Fronts

cdef enum:
    STRIP = 64  # pivots inverted at once


cdef int invert_strip(
    double* z, double* factor, int ld, int width, int below, double* inverse, double* scaled
) except -1 nogil:
    """Extend the inverse z up and left by `width` columns; both pointers are at their corner.

    With the factor's columns split into L over B, C = B L^-1, and S the inverse already known
    below them, the new columns are L'^-1 L^-1 + C' S C over -S C. It is all general products,
    which cost least to call on small blocks, so both of z's triangles are kept.
    """
    cdef int64_t i, j, k
    cdef double one = 1, minus = -1, zero = 0, entry
    for j in range(width):
        for i in range(width):
            inverse[i + j * width] = i == j
        for k in range(j, width):
            entry = inverse[k + j * width] = inverse[k + j * width] / factor[k + k * ld]
            for i in range(k + 1, width):
                inverse[i + j * width] -= entry * factor[i + k * ld]
    dgemm("T", "N", &width, &width, &width, &one, inverse, &width, inverse, &width, &zero, z, &ld)
    if below:
        dgemm(
            "N", "N", &below, &width, &width, &one, factor + width, &ld, inverse, &width,
            &zero, scaled, &below,
        )
        dgemm(
            "N", "N", &below, &width, &below, &minus, z + width + <int64_t>width * ld, &ld,
            scaled, &below, &zero, z + width, &ld,
        )
        dgemm(
            "T", "N", &width, &width, &below, &minus, scaled, &below, z + width, &ld, &one, z, &ld
        )
    for j in range(width):
        for i in range(j, width + below):
            z[j + i * ld] = z[i + j * ld] = flushed(z[i + j * ld])
    return 0


cdef int hand_down(
    Fronts f, int32_t s, const double* z, int64_t rows, double[:, ::1] stack
) except -1 nogil:
    cdef int32_t c = f.child[s]
    cdef int64_t i, j, height
    cdef const int32_t* place
    cdef double* border
    while c >= 0:
        height = f.border_start[c + 1] - f.border_start[c]
        place = &f.in_parent[f.border_start[c]]
        border = block(stack, 0, f.update_start[c], height * height)
        for j in range(height):
            for i in range(height):
                border[i + j * height] = z[place[i] + place[j] * rows]
        c = f.sibling[c]
    return 0


def selected_inverse(Fronts f not None, double[:, ::1] panels):
    """The inverse at each entry of the matrix, in the order of `Fronts.gather`."""
    cdef int32_t s
    cdef int64_t i, j, q, pivots, height, rows, begin, end, corner, work = 0
    cdef double* z
    cdef double* panel
    cdef double* border
    cdef double[:, ::1] front = np.empty((1, <int64_t>f.widest * f.widest))
    cdef double[:, ::1] stack = np.empty((1, f.stack_size))
    cdef double[:, ::1] scratch = np.empty((2, <int64_t>STRIP * f.widest))
    cdef double[::1] inverse = np.empty(f.entry_row.shape[0])
    with nogil:
        for s in range(f.count - 1, -1, -1):
            pivots = f.first[s + 1] - f.first[s]
            height = f.border_start[s + 1] - f.border_start[s]
            rows = pivots + height
            z = block(front, 0, 0, rows * rows)
            panel = block(panels, 0, f.panel_start[s], rows * pivots)
            border = block(stack, 0, f.update_start[s], height * height)
            for j in range(height):
                for i in range(height):
                    z[pivots + i + (pivots + j) * rows] = border[i + j * height]
            end = pivots
            while end > 0:
                begin = max(0, end - STRIP)
                corner = begin + begin * rows
                invert_strip(
                    z + corner, panel + corner, rows, end - begin, rows - end,
                    &scratch[0, 0], &scratch[1, 0],
                )
                work += (end - begin) * rows * rows + 20_000
                if work > 1_000_000_000:
                    work = poll()
                end = begin
            for j in range(pivots):
                for q in range(f.entry_start[f.first[s] + j], f.entry_start[f.first[s] + j + 1]):
                    inverse[q] = z[f.entry_row[q] + j * rows]
            hand_down(f, s, z, rows, stack)
    return np.asarray(inverse)
