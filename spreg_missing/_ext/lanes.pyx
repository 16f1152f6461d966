"""The factorisation of `multifrontal`, for four combinations of the same terms at once.

Where the fronts are small, most of the time goes to finding the entries, not to arithmetic. Here
four matrices share that work, and their arithmetic runs in the lanes of vector instructions. No
lane affects another.
"""

import numpy as np

cimport cython
from libc.math cimport NAN, fabs, isfinite, isnan, log, log1p, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .dense cimport flushed
from .interrupt cimport poll
from .symbolic cimport Fronts

POINTS_AT_ONCE = LANES


cdef inline void multiply(LogProduct* product, double excess) noexcept nogil:
    """By the pivot 1 + excess. Logarithms are slow, so one is taken only now and then."""
    cdef double combined = product.excess + excess + product.excess * excess, part, before
    if -0.75 < combined < 3:
        product.excess = combined
        return
    part = log((1 + product.excess) * fabs(1 + excess)) - product.lost
    before, product.folded = product.folded, product.folded + part  # Kahan's sum
    product.lost = (product.folded - before) - part
    product.excess = 0
    product.is_negative ^= excess < -1


cdef inline void subtract_column(
    Lanes* c, const Lanes* a, const Lanes* b, int64_t ld, int64_t rows, int64_t depth
) noexcept nogil:
    """c -= a b', with a of rows x depth and b of 1 x depth."""
    cdef int64_t i, k = 0
    cdef Lanes b0, b1, b2, b3, total
    while k + 4 <= depth:
        b0, b1, b2, b3 = b[0], b[ld], b[2 * ld], b[3 * ld]
        for i in range(rows):
            total = less_product(less_product(c[i], a[i], b0), a[i + ld], b1)
            c[i] = less_product(less_product(total, a[i + 2 * ld], b2), a[i + 3 * ld], b3)
        a, b, k = a + 4 * ld, b + 4 * ld, k + 4
    if k + 2 <= depth:
        b0, b1 = b[0], b[ld]
        for i in range(rows):
            c[i] = less_product(less_product(c[i], a[i], b0), a[i + ld], b1)
        a, b, k = a + 2 * ld, b + 2 * ld, k + 2
    if k < depth:
        b0 = b[0]
        for i in range(rows):
            c[i] = less_product(c[i], a[i], b0)


cdef inline void scale(Lanes* column, int64_t rows, Lanes factor) noexcept nogil:
    cdef int64_t i
    cdef int lane
    for i in range(rows):
        for lane in range(LANES):
            column[i].at[lane] = flushed(column[i].at[lane] * factor.at[lane])


@cython.final
@cython.auto_pickle(False)
cdef class Elimination:
    """`start` it, and `eliminate` each front in turn. The factor is not kept."""

    def __init__(self, Fronts f not None, const double[:, :, ::1] terms):
        self.f, self.terms = f, terms
        self.coefficients = np.empty((1, LANES * terms.shape[1]))
        self.panels = np.empty((terms.shape[0], LANES * f.panel_size))
        self.stack = np.empty((terms.shape[0], LANES * f.stack_size))
        self.reciprocals = np.empty((1, LANES * f.widest))

    cdef int start(self, const double[:, ::1] coefficients, Py_ssize_t first) except -1 nogil:
        """On the four rows of coefficients from `first` on."""
        cdef Py_ssize_t count = self.terms.shape[1], term
        cdef int lane
        if coefficients.shape[1] != count:
            raise ValueError(f"expected {count} coefficients, got {coefficients.shape[1]}")
        for term in range(count):
            lanes_at(self.coefficients, 0, term, 1)[0] = loaded(coefficients, first, term)
        for lane in range(LANES):
            self.products[lane] = LogProduct(0, 0, 0, False)
        return 0

    cdef Lanes* eliminate(self, int32_t s) except NULL nogil:
        """Returns the front's panel of L."""
        cdef int sides = self.terms.shape[0], side
        cdef int64_t pivots = self.f.first[s + 1] - self.f.first[s], j
        cdef int64_t height = self.f.border_start[s + 1] - self.f.border_start[s]
        cdef int64_t rows = pivots + height
        cdef Lanes* panel[2]
        cdef Lanes* update
        for side in range(sides):
            panel[side] = lanes_at(self.panels, side, 0, rows * pivots)
            memset(panel[side], 0, rows * pivots * sizeof(Lanes))
            self.add_entries(s, side, panel[side], rows)
            self.add_children(s, side, panel[side], 0, pivots, rows)
        self.factor_panel(panel[0], panel[sides - 1], rows, pivots)
        for side in range(sides if height else 0):
            update = lanes_at(self.stack, side, self.f.update_start[s], height * height)
            memset(update, 0, height * height * sizeof(Lanes))
            for j in range(height):
                subtract_column(
                    update + j + j * height, panel[side] + pivots + j,
                    panel[sides - 1 - side] + pivots + j, rows, height - j, pivots,
                )
            self.add_children(s, side, update, pivots, rows, height)
        if s % 16384 == 16383:
            poll()
        return panel[0]

    cdef double logdet(self, int lane) noexcept nogil:
        """Once every front is eliminated. It is NaN if that lane's factorisation broke down."""
        cdef LogProduct product = self.products[lane]
        cdef double total = product.folded + (log1p(product.excess) - product.lost)
        return total if isfinite(total) and not product.is_negative else NAN

    cdef int add_entries(self, int32_t s, int side, Lanes* panel, int64_t rows) except -1 nogil:
        cdef int64_t count = self.terms.shape[1], j, q, term
        cdef const Lanes* coefficients = lanes_at(self.coefficients, 0, 0, count)
        cdef Lanes total, entry
        for j in range(self.f.first[s], self.f.first[s + 1]):
            for q in range(self.f.entry_start[j], self.f.entry_start[j + 1]):
                total = times(coefficients[0], filled(self.terms[side, 0, q]))
                for term in range(1, count):
                    entry = filled(self.terms[side, term, q])
                    total = plus(total, times(coefficients[term], entry))
                panel[self.f.entry_row[q]] = total
            panel += rows
        return 0

    cdef int add_children(
        self, int32_t s, int side, Lanes* target, int64_t begin, int64_t end, int64_t ld
    ) except -1 nogil:
        """Add to `target` what the children's updates hold in columns begin to end of the front."""
        cdef int32_t c = self.f.child[s]
        cdef int64_t i, j, height
        cdef const int32_t* place
        cdef const Lanes* update
        cdef Lanes* column
        while c >= 0:
            height = self.f.border_start[c + 1] - self.f.border_start[c]
            place = &self.f.in_parent[self.f.border_start[c]]
            update = lanes_at(self.stack, side, self.f.update_start[c], height * height)
            for j in range(height):
                if place[j] >= end:
                    break
                if place[j] >= begin:
                    column = target + (place[j] - begin) * ld - begin
                    for i in range(j, height):
                        column[place[i]] = plus(column[place[i]], update[i + j * height])
            c = self.f.sibling[c]
        return 0

    cdef int factor_panel(
        self, Lanes* lower, Lanes* upper, int64_t rows, int64_t pivots
    ) except -1 nogil:
        """As in `dense`, but a failed pivot spoils its own lane and the others go on."""
        cdef bint is_cholesky = upper == lower
        cdef Lanes* reciprocals = lanes_at(self.reciprocals, 0, 0, pivots)
        cdef int64_t j, corner
        cdef int lane
        cdef double excess, diagonal
        for j in range(pivots):
            corner = j + j * rows
            subtract_column(lower + corner, lower + j, upper + j, rows, rows - j, j)
            for lane in range(LANES):
                excess = lower[corner].at[lane]
                if is_cholesky and not excess > -1:
                    excess = NAN
                diagonal = sqrt(1 + excess) if is_cholesky else 1 + excess
                reciprocals[j].at[lane] = 1 / diagonal
                multiply(&self.products[lane], excess)
            if not is_cholesky:
                subtract_column(upper + corner, upper + j, lower + j, rows, rows - j, j)
                scale(lower + corner + 1, rows - j - 1, filled(1))  # only to flush it
            scale(upper + corner + 1, rows - j - 1, reciprocals[j])
        return 0


cdef bint have_all_failed(Elimination elimination) noexcept nogil:
    cdef int lane
    for lane in range(LANES):
        if not isnan(elimination.products[lane].folded):
            return False
    return True


def log_determinants(
    Fronts f not None, const double[:, :, ::1] terms, const double[:, ::1] coefficients
):
    """As `multifrontal.log_determinants`."""
    cdef Py_ssize_t count = coefficients.shape[0], first = 0, lane
    cdef int32_t s
    cdef Elimination elimination = Elimination(f, terms)
    result = np.empty(count)
    cdef double[::1] logdets = result
    with nogil:
        while first < count:
            elimination.start(coefficients, first)
            for s in range(f.count):
                elimination.eliminate(s)
                if have_all_failed(elimination):
                    break
            for lane in range(min(<Py_ssize_t>LANES, count - first)):
                logdets[first + lane] = elimination.logdet(lane)
            first += LANES
    return result
