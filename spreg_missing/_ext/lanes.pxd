cimport cython
from libc.stdint cimport int32_t, int64_t

from .dense cimport block
from .symbolic cimport Fronts

cdef enum:
    LANES = 4


# One entry of four matrices that have the same pattern.
cdef struct Lanes:
    double at[LANES]


cdef inline Lanes filled(double value) noexcept nogil:
    cdef Lanes result
    cdef int lane
    for lane in range(LANES):
        result.at[lane] = value
    return result


cdef inline Lanes plus(Lanes a, Lanes b) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        a.at[lane] += b.at[lane]
    return a


cdef inline Lanes times(Lanes a, Lanes b) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        a.at[lane] *= b.at[lane]
    return a


cdef inline Lanes less_product(Lanes c, Lanes a, Lanes b) noexcept nogil:
    """c - a b."""
    cdef int lane
    for lane in range(LANES):
        c.at[lane] -= a.at[lane] * b.at[lane]
    return c


cdef inline Lanes* lanes_at(
    double[:, ::1] array, int row, int64_t start, int64_t size
) noexcept nogil:
    """`block`, with the start and the size counted in Lanes."""
    return <Lanes*>block(array, row, LANES * start, LANES * size)


cdef inline Lanes loaded(
    const double[:, ::1] table, Py_ssize_t first, Py_ssize_t column
) noexcept nogil:
    """A column's values from that row on. Past the end of the table, its last row is repeated."""
    cdef Lanes result
    cdef int lane
    for lane in range(LANES):
        result.at[lane] = table[min(first + lane, table.shape[0] - 1), column]
    return result


# The logarithm of a product of pivots: that of its folded part, plus log(1 + excess).
cdef struct LogProduct:
    double excess
    double folded
    double lost  # from `folded`, by rounding
    bint is_negative


@cython.final
cdef class Elimination:
    cdef Fronts f
    cdef const double[:, :, ::1] terms  # by side, term and entry
    cdef double[:, ::1] coefficients    # one row of Lanes, with one for each term
    cdef double[:, ::1] panels          # for each side, that of the last front
    cdef double[:, ::1] stack
    cdef double[:, ::1] reciprocals     # one row: of the last front's diagonal
    cdef LogProduct products[LANES]

    cdef int start(self, const double[:, ::1] coefficients, Py_ssize_t first) except -1 nogil
    cdef Lanes* eliminate(self, int32_t s) except NULL nogil
    cdef double logdet(self, int lane) noexcept nogil
    cdef int add_entries(self, int32_t s, int side, Lanes* panel, int64_t rows) except -1 nogil
    cdef int add_children(
        self, int32_t s, int side, Lanes* target, int64_t begin, int64_t end, int64_t ld
    ) except -1 nogil
    cdef int factor_panel(
        self, Lanes* lower, Lanes* upper, int64_t rows, int64_t pivots
    ) except -1 nogil
