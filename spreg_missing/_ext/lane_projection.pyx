"""The shares of `projection`, at four points at once. Each front is used as it is factorised."""

import numpy as np

from libc.math cimport NAN, isnan
from libc.stdint cimport int32_t, int64_t

from .lanes cimport LANES, Elimination, Lanes, filled, lanes_at, less_product, loaded, plus, times
from .projection cimport share_left
from .symbolic cimport Fronts


cdef inline bint is_zero(Lanes a) noexcept nogil:
    cdef bint result = True
    cdef int lane
    for lane in range(LANES):
        result &= a.at[lane] == 0
    return result


cdef inline void subtract_multiple(
    Lanes* target, Lanes factor, const Lanes* values, int64_t count
) noexcept nogil:
    cdef int64_t i
    for i in range(count):
        target[i] = less_product(target[i], factor, values[i])


cdef int load_triangles(
    const double[:, :, ::1] triangles, Py_ssize_t first, Lanes* upper
) except -1 nogil:
    """R at four points, by rows, with the reciprocals of its diagonal in place of that."""
    cdef Py_ssize_t width = triangles.shape[1], point, i, j
    cdef int lane
    for lane in range(LANES):
        point = min(first + lane, triangles.shape[0] - 1)
        for i in range(width):
            upper[i * width + i].at[lane] = 1 / triangles[point, i, i]
            for j in range(i + 1, width):
                upper[i * width + j].at[lane] = triangles[point, i, j]
    return 0


cdef inline void take_row(Lanes* row, const Lanes* upper, Lanes* excess, int width) noexcept nogil:
    """Subtract x'x from G - I, for x = row R^-1, and leave the row zero."""
    cdef int j
    for j in range(width):
        row[j] = times(row[j], upper[j * width + j])
        subtract_multiple(row + j + 1, row[j], upper + j * width + j + 1, width - j - 1)
    for j in range(width):
        subtract_multiple(excess + j * width + j, row[j], row + j, width - j)
        row[j] = filled(0)


cdef inline int hand_on(
    Fronts f, int32_t s, int64_t j, const Lanes* panel, double[:, ::1] pending, int width
) except -1 nogil:
    """A step of the forward solve: update the later rows by that of the front's pivot j."""
    cdef int64_t pivots = f.first[s + 1] - f.first[s], i, later
    cdef int64_t rows = pivots + f.border_start[s + 1] - f.border_start[s]
    cdef const Lanes* solved = lanes_at(pending, f.first[s] + j, 0, width)
    cdef Lanes entry
    for i in range(j + 1, rows):
        entry = panel[i + j * rows]
        if not is_zero(entry):  # A small front is mostly padding.
            later = f.first[s] + i if i < pivots else f.border[f.border_start[s] + i - pivots]
            subtract_multiple(lanes_at(pending, later, 0, width), entry, solved, width)
    return 0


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
    """As `projection.shares_left`."""
    cdef Py_ssize_t count = coefficients.shape[0], first = 0, lane
    cdef int width = triangles.shape[1], parts = products.shape[1], square = width * width, c
    cdef int32_t s, j, column
    cdef double logdet, share
    cdef Elimination elimination = Elimination(f, terms)
    cdef double[:, ::1] pending = np.zeros((f.n, LANES * width))  # the forward solve's updates
    cdef double[:, ::1] work = np.empty((5, LANES * max(square, parts)))
    cdef Lanes* scales = lanes_at(work, 0, 0, parts)
    cdef Lanes* upper = lanes_at(work, 1, 0, square)
    cdef Lanes* excess = lanes_at(work, 2, 0, square)
    cdef double[::1] of_lane = work[3], scratch = work[4]
    cdef Lanes* panel
    cdef Lanes* row
    cdef Lanes reciprocal
    result = np.empty((2, count))
    cdef double[:, ::1] out = result
    if products.shape[0] != f.n or not parts:
        raise ValueError(f"expected products with {f.n} rows and at least one column")
    with nogil:
        while first < count:
            elimination.start(coefficients, first)
            load_triangles(triangles, first, upper)
            for c in range(square):
                excess[c] = filled(0)
            for c in range(parts):
                scales[c] = loaded(multipliers, first, c)

            for s in range(f.count):
                panel = elimination.eliminate(s)
                for j in range(f.first[s + 1] - f.first[s]):
                    column = f.first[s] + j  # whose row of L^-1 A_m' U is next
                    row = lanes_at(pending, column, 0, width)
                    for c in range(parts):
                        row[places[c]] = plus(
                            row[places[c]], times(scales[c], filled(products[column, c]))
                        )
                    reciprocal = lanes_at(elimination.reciprocals, 0, j, 1)[0]
                    for c in range(width):
                        row[c] = times(row[c], reciprocal)
                    hand_on(f, s, j, panel, pending, width)
                    take_row(row, upper, excess, width)

            for lane in range(min(<Py_ssize_t>LANES, count - first)):
                for c in range(square):
                    of_lane[c] = excess[c].at[lane]
                logdet = elimination.logdet(lane)
                share = share_left(&of_lane[0], &scratch[0], width, least_eigenvalue)
                out[0, first + lane] = logdet
                out[1, first + lane] = NAN if isnan(logdet) else share
            first += LANES
    return result
