"""Triangular solves with a stored factor.

The right-hand sides are C-ordered, so BLAS sees their transpose and multiplies from the right.
Most fronts are too small to repay a call to it, and take a strip of columns at a time instead.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t
from scipy.linalg.cython_blas cimport dgemm, dgemv, dtrsm, dtrsv

from .dense cimport block
from .interrupt cimport poll
from .symbolic cimport Fronts

cdef enum:
    BLAS_FROM = 1500  # entries in a panel


cdef struct Front:
    double* panel
    int pivots
    int height             # of the border
    int64_t top            # the first pivot's row
    const int32_t* border  # the border's rows


# A strip is some adjacent entries of a row. A function that takes one is compiled once for each
# width, so the compiler can unroll its loops and keep a strip in vector registers.
cdef struct Strip1:
    double at[1]

cdef struct Strip2:
    double at[2]

cdef struct Strip4:
    double at[4]

cdef struct Strip6:
    double at[6]

cdef struct Strip12:
    double at[12]

ctypedef fused Strip:
    Strip1
    Strip2
    Strip4
    Strip6
    Strip12


cdef void forward_strip(const Front* front, Strip* strip, int64_t k) noexcept nogil:
    """`strip` lies in the first of the rows, which have k entries each."""
    cdef int64_t width = sizeof(Strip) // sizeof(double), rows = front.pivots + front.height
    cdef int64_t i, j, c
    cdef double* x = <double*>strip
    cdef double* solved = x + front.top * k
    cdef double* target
    cdef double entry
    cdef Strip total
    for i in range(rows):
        target = solved + i * k if i < front.pivots else x + front.border[i - front.pivots] * k
        for c in range(width):
            total.at[c] = target[c]
        for j in range(min(i, <int64_t>front.pivots)):
            entry = front.panel[i + j * rows]
            for c in range(width):
                total.at[c] -= entry * solved[j * k + c]
        entry = 1 / front.panel[i + i * rows] if i < front.pivots else 1
        for c in range(width):
            target[c] = entry * total.at[c]


cdef void backward_strip(const Front* front, Strip* strip, int64_t k) noexcept nogil:
    cdef int64_t width = sizeof(Strip) // sizeof(double), rows = front.pivots + front.height
    cdef int64_t i, j, c
    cdef double* x = <double*>strip
    cdef double* solved = x + front.top * k
    cdef double* column
    cdef double* source
    cdef double entry
    cdef Strip total
    for j in range(front.pivots - 1, -1, -1):
        column = front.panel + j * rows
        for c in range(width):
            total.at[c] = solved[j * k + c]
        for i in range(front.height):
            source = x + front.border[i] * k
            for c in range(width):
                total.at[c] -= column[front.pivots + i] * source[c]
        for i in range(front.pivots - 1, j, -1):
            for c in range(width):
                total.at[c] -= column[i] * solved[i * k + c]
        entry = 1 / column[j]
        for c in range(width):
            solved[j * k + c] = entry * total.at[c]


cdef inline int solve_strip(const Front* front, Strip* strip, int k, bint backward) noexcept nogil:
    """Returns the strip's width."""
    if backward:
        backward_strip(front, strip, k)
    else:
        forward_strip(front, strip, k)
    return sizeof(Strip) // sizeof(double)


cdef void small_front(const Front* front, double* x, int k, bint backward) noexcept nogil:
    cdef int done = 0
    while done < k:
        if k - done >= 12:
            done += solve_strip(front, <Strip12*>(x + done), k, backward)
        elif k - done >= 6:
            done += solve_strip(front, <Strip6*>(x + done), k, backward)
        elif k - done >= 4:
            done += solve_strip(front, <Strip4*>(x + done), k, backward)
        elif k - done >= 2:
            done += solve_strip(front, <Strip2*>(x + done), k, backward)
        else:
            done += solve_strip(front, <Strip1*>(x + done), k, backward)


cdef int forward_front(Front* front, double[:, ::1] x, double[:, ::1] scratch) except -1 nogil:
    cdef int pivots = front.pivots, height = front.height, rows = pivots + height, k = x.shape[1]
    cdef int64_t i, c
    cdef double one = 1, zero = 0
    cdef double* solved = &x[front.top, 0]
    cdef double* below = front.panel + pivots
    if k == 1:  # The routines for matrices would first copy the panel, which costs more.
        dtrsv("L", "N", "N", &pivots, front.panel, &rows, solved, &k)
        dgemv("N", &height, &pivots, &one, below, &rows, solved, &k, &zero, &scratch[0, 0], &k)
    else:
        dtrsm("R", "L", "T", "N", &k, &pivots, &one, front.panel, &rows, solved, &k)
        dgemm(
            "N", "T", &k, &height, &pivots, &one, solved, &k, below, &rows,
            &zero, &scratch[0, 0], &k,
        )
    for i in range(height):
        for c in range(k):
            x[front.border[i], c] -= scratch[i, c]
    return 0


cdef int backward_front(Front* front, double[:, ::1] x, double[:, ::1] scratch) except -1 nogil:
    cdef int pivots = front.pivots, height = front.height, rows = pivots + height, k = x.shape[1]
    cdef int64_t i, c
    cdef double one = 1, minus = -1
    cdef double* solved = &x[front.top, 0]
    cdef double* below = front.panel + pivots
    for i in range(height):
        for c in range(k):
            scratch[i, c] = x[front.border[i], c]
    if k == 1:
        dgemv("T", &height, &pivots, &minus, below, &rows, &scratch[0, 0], &k, &one, solved, &k)
        dtrsv("L", "T", "N", &pivots, front.panel, &rows, solved, &k)
    else:
        dgemm(
            "N", "N", &k, &pivots, &height, &minus, &scratch[0, 0], &k, below, &rows,
            &one, solved, &k,
        )
        dtrsm("R", "L", "N", "N", &k, &pivots, &one, front.panel, &rows, solved, &k)
    return 0


cdef int sweep(
    Fronts f, double[:, ::1] panels, int side, double[:, ::1] x, bint backward,
    double[:, ::1] scratch,
) except -1 nogil:
    """The work of `substitute`. The scratch has x's width and the widest front's rows."""
    cdef int32_t step, s
    cdef int64_t size, work = 0
    cdef Front front
    if x.shape[1] == 0:
        return 0
    for step in range(f.count):
        s = f.count - 1 - step if backward else step
        size = f.panel_start[s + 1] - f.panel_start[s]
        front.panel = block(panels, side, f.panel_start[s], size)
        front.pivots = f.first[s + 1] - f.first[s]
        front.height = f.border_start[s + 1] - f.border_start[s]
        front.top = f.first[s]
        front.border = &f.border[f.border_start[s]] if front.height else NULL
        if size < BLAS_FROM:
            small_front(&front, &x[0, 0], x.shape[1], backward)
        elif backward:
            backward_front(&front, x, scratch)
        else:
            forward_front(&front, x, scratch)
        work += size * x.shape[1]
        if work > 500_000_000:
            work = poll()
    return 0


def substitute(
    Fronts f not None, double[:, ::1] panels, int side, double[:, ::1] x, bint backward
):
    """Replace x with T^-1 x, or with T'^-1 x if `backward`; T is one side of the factor.

    The rows of x are in elimination order.
    """
    cdef double[:, ::1] scratch = np.empty((f.widest, x.shape[1]))
    if x.shape[0] != f.n:
        raise ValueError(f"expected {f.n} rows, got {x.shape[0]}")
    with nogil:
        sweep(f, panels, side, x, backward, scratch)


def solve(
    Fronts f not None,
    double[:, ::1] panels,
    const double[:, ::1] right,
    bint transposed,
    const double[::1] scaling,
):
    """D^-1 F^-1 D times `right`, whose rows are in the units' order, as the result's are.

    F is the factorised matrix, or else its transpose. D has the diagonal `scaling`, or is I if
    that is None.
    """
    if right.shape[0] != f.n:
        raise ValueError(f"expected {f.n} rows, got {right.shape[0]}")
    cdef int64_t k = right.shape[1], i, c, unit
    cdef bint is_scaled = scaling is not None
    cdef double scale
    # The first side holds L and the last U'. For Cholesky they are one and the same.
    cdef int last_side = panels.shape[0] - 1
    result = np.empty((f.n, k))
    cdef double[:, ::1] solution = result
    cdef double[:, ::1] x = np.empty((f.n, k))
    with nogil:
        for i in range(f.n):
            unit = f.order[i]
            scale = scaling[unit] if is_scaled else 1
            for c in range(k):
                x[i, c] = scale * right[unit, c]
        # Until it is filled in, the solution serves as scratch.
        sweep(f, panels, last_side if transposed else 0, x, False, solution)
        sweep(f, panels, 0 if transposed else last_side, x, True, solution)
        for i in range(f.n):
            unit = f.order[i]
            scale = 1 / scaling[unit] if is_scaled else 1
            for c in range(k):
                solution[unit, c] = scale * x[i, c]
    return result
