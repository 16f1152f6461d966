"""Some columns of I + c1 B1 + c2 B2 + ..., for sparse B: their products and their Gram matrix."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from .interrupt cimport poll

cdef int64_t STEPS_BETWEEN_POLLS = 1 << 24


@cython.final
@cython.auto_pickle(False)
cdef class Columns:
    """The entries of all the parts, by rows. Part 0 is I, and the matrices follow in their order.

    `kept` lists the columns, and each matrix is an indptr, indices and data. A product
    takes `scales`, which has a coefficient for each part.
    """

    cdef readonly int32_t height, width, part_count
    cdef int64_t[::1] row_start
    cdef int32_t[::1] column, part
    cdef double[::1] value

    def __init__(self, kept, matrices):
        cdef const int64_t[::1] units = np.ascontiguousarray(kept, np.int64)
        cdef int32_t i, j, p
        cdef int64_t q, slot
        cdef const int64_t[::1] indptr
        cdef const int32_t[::1] indices
        cdef const double[::1] data
        self.height, self.width = len(matrices[0][0]) - 1, units.shape[0]
        self.part_count = len(matrices) + 1
        cdef int32_t[::1] place = np.zeros(self.height, np.int32)  # a kept column's, plus one
        cdef int64_t[::1] ends = np.zeros(self.height + 2, np.int64)

        # A counting sort. Row i is counted at i + 2, and then filled from ends[i + 1] on.
        for j in range(self.width):
            place[units[j]] = j + 1
            ends[units[j] + 2] = 1
        for indptr, indices, _ in matrices:
            with nogil:
                for i in range(self.height):
                    for q in range(indptr[i], indptr[i + 1]):
                        ends[i + 2] += place[indices[q]] > 0
        for i in range(self.height):
            ends[i + 2] += ends[i + 1]
        self.row_start = ends
        self.column = np.empty(ends[self.height + 1], np.int32)
        self.part = np.zeros(ends[self.height + 1], np.int32)
        self.value = np.empty(ends[self.height + 1])

        for j in range(self.width):
            slot = ends[units[j] + 1]
            self.column[slot], self.value[slot] = j, 1
            ends[units[j] + 1] += 1
        for p in range(1, self.part_count):
            indptr, indices, data = matrices[p - 1]
            with nogil:
                for i in range(self.height):
                    slot = ends[i + 1]
                    for q in range(indptr[i], indptr[i + 1]):
                        if place[indices[q]]:
                            self.column[slot] = place[indices[q]] - 1
                            self.part[slot], self.value[slot] = p, data[q]
                            slot += 1
                    ends[i + 1] = slot

    def row_lengths(self):
        """The entries in each row, of all the parts but I."""
        result = np.empty(self.height, np.int64)
        cdef int64_t[::1] lengths = result
        cdef int32_t i
        for i in range(self.height):
            lengths[i] = self.row_start[i + 1] - self.row_start[i]
            if lengths[i] and self.part[self.row_start[i]] == 0:
                lengths[i] -= 1
        return result

    def dense(self, int32_t part, const int64_t[::1] rows):
        """Those rows of one part."""
        result = np.zeros((rows.shape[0], self.width))
        cdef double[:, ::1] out = result
        cdef int64_t place, q
        for place in range(rows.shape[0]):
            for q in range(self.row_start[rows[place]], self.row_start[rows[place] + 1]):
                if self.part[q] == part:
                    out[place, self.column[q]] = self.value[q]
        return result

    cdef int check(
        self, const double[::1] scales, const double[:, ::1] values, int32_t rows
    ) except -1:
        if scales.shape[0] != self.part_count or values.shape[0] != rows:
            raise ValueError(f"expected {self.part_count} scales and {rows} rows")
        return 0

    def subtract_product(
        self, const double[::1] scales, const double[:, ::1] values, double[:, ::1] target
    ):
        """Take the product with the values from the target, in place."""
        cdef int64_t i, q, c
        cdef double entry
        self.check(scales, values, self.width)
        if target.shape[0] != self.height or target.shape[1] != values.shape[1]:
            raise ValueError(f"expected a target of {self.height} by {values.shape[1]}")
        with nogil:
            for i in range(self.height):
                for q in range(self.row_start[i], self.row_start[i + 1]):
                    entry = scales[self.part[q]] * self.value[q]
                    for c in range(values.shape[1]):
                        target[i, c] -= entry * values[self.column[q], c]

    def transposed_times(self, const double[::1] scales, const double[:, ::1] values):
        cdef int64_t i, q, c
        cdef double entry
        self.check(scales, values, self.height)
        result = np.zeros((self.width, values.shape[1]))
        cdef double[:, ::1] out = result
        with nogil:
            for i in range(self.height):
                for q in range(self.row_start[i], self.row_start[i + 1]):
                    entry = scales[self.part[q]] * self.value[q]
                    for c in range(values.shape[1]):
                        out[self.column[q], c] += entry * values[i, c]
        return result

    def add_cross_products(
        self, const double[:, ::1] values, const int64_t[::1] starts, double[:, ::1] target
    ):
        """Add each part's transpose times the values to the target, from its column `starts[p]`."""
        cdef int64_t i, q, c, start
        if values.shape[0] != self.height or target.shape[0] != self.width:
            raise ValueError(f"expected {self.height} rows, and a target of {self.width}")
        with nogil:
            for i in range(self.height):
                for q in range(self.row_start[i], self.row_start[i + 1]):
                    start = starts[self.part[q]]
                    for c in range(values.shape[1]):
                        target[self.column[q], start + c] += self.value[q] * values[i, c]

    def gram_terms(self, const int64_t[:, ::1] term_of, const int64_t[::1] islands):
        """The sums of B_p' B_q, where the rows `islands` keep only their entry of I.

        The product of parts p and q is added to the term `term_of[p, q]`, or left out if that is
        -1. Returns the indptr and the unsorted indices of all the terms, and a row of values each.
        """
        cdef int32_t i, j, other
        cdef int64_t p, q, own, term, terms = 0, filled = 0, steps = 0
        cdef int64_t[::1] row_end = np.array(self.row_start[1:self.height + 1])
        cdef int64_t[::1] column_start = np.zeros(self.width + 2, np.int64)
        cdef int32_t[::1] row_of = np.empty(self.value.shape[0], np.int32)   # by columns
        cdef int32_t[::1] within = np.empty(self.value.shape[0], np.int32)   # its place in that row
        cdef int64_t[::1] place = np.empty(self.width, np.int64)  # where a column was last stored
        indptr = np.zeros(self.width + 1, np.int64)
        cdef int64_t[::1] starts = indptr
        for p in range(self.part_count):
            for q in range(self.part_count):
                terms = max(terms, term_of[p, q] + 1)
        for p in range(islands.shape[0]):
            own = self.row_start[islands[p]]
            row_end[islands[p]] = own + (self.part[own] == 0)

        with nogil:
            for i in range(self.height):
                for q in range(self.row_start[i], row_end[i]):
                    column_start[self.column[q] + 2] += 1
            for j in range(self.width):
                column_start[j + 2] += column_start[j + 1]
            for i in range(self.height):
                for q in range(self.row_start[i], row_end[i]):
                    p = column_start[self.column[q] + 1]
                    row_of[p], within[p] = i, q - self.row_start[i]
                    column_start[self.column[q] + 1] += 1

            place[:] = -1
            for j in range(self.width):
                for p in range(column_start[j], column_start[j + 1]):
                    i = row_of[p]
                    steps += row_end[i] - self.row_start[i]
                    for q in range(self.row_start[i], row_end[i]):
                        filled += place[self.column[q]] != j
                        place[self.column[q]] = j
                starts[j + 1] = filled
                if steps > STEPS_BETWEEN_POLLS:
                    steps = poll()

        indices, values = np.empty(filled, np.int32), np.zeros((terms, filled))
        cdef int32_t[::1] others = indices
        cdef double[:, ::1] sums = values
        with nogil:
            place[:] = -1
            for j in range(self.width):
                filled = starts[j]
                for p in range(column_start[j], column_start[j + 1]):
                    i = row_of[p]
                    own = self.row_start[i] + within[p]
                    steps += row_end[i] - self.row_start[i]
                    for q in range(self.row_start[i], row_end[i]):
                        other = self.column[q]
                        if place[other] < starts[j]:
                            place[other] = filled
                            others[filled] = other
                            filled += 1
                        term = term_of[self.part[own], self.part[q]]
                        if term >= 0:
                            sums[term, place[other]] += self.value[own] * self.value[q]
                if steps > STEPS_BETWEEN_POLLS:
                    steps = poll()
        return indptr, indices, values
