"""Multifrontal factorisation of I + M: Cholesky, or LU without pivoting (Duff and Reid, 1983).

Both work on lower triangles. Cholesky has one side, L. LU has two, L and U', and each side's
update is the other's transposed, so the same steps serve with the sides' roles swapped.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from .dense cimport block, factor_panel, subtract_product
from .interrupt cimport poll
from .symbolic cimport Fronts


cdef inline int add_entries(
    Fronts f, int32_t s, const double[:, ::1] values, int side, double* panel, int64_t rows
) except -1 nogil:
    cdef int64_t j, q
    for j in range(f.first[s], f.first[s + 1]):
        for q in range(f.entry_start[j], f.entry_start[j + 1]):
            panel[f.entry_row[q]] = values[side, q]
        panel += rows
    return 0


cdef inline int add_children(
    Fronts f, int32_t s, double[:, ::1] stack, int side, double* target, int64_t begin,
    int64_t end, int64_t ld,
) except -1 nogil:
    """Add to `target` what the children's updates hold in columns begin to end of the front."""
    cdef int32_t c = f.child[s]
    cdef int64_t i, j, height
    cdef const int32_t* place
    cdef const double* update
    cdef double* column
    while c >= 0:
        height = f.border_start[c + 1] - f.border_start[c]
        place = &f.in_parent[f.border_start[c]]
        update = block(stack, side, f.update_start[c], height * height)
        for j in range(height):
            if place[j] >= end:
                break
            if place[j] >= begin:
                column = target + (place[j] - begin) * ld
                for i in range(j, height):
                    column[place[i] - begin] += update[i + j * height]
        c = f.sibling[c]
    return 0


cdef int eliminate(
    Fronts f, const double[:, ::1] values, double[:, ::1] panels, double[:, ::1] stack, bint keep,
    double* logdet,
) except -2 nogil:
    """The work of `factorise`, in room that the caller gives. Returns the failed column, or -1."""
    cdef int sides = values.shape[0], side, pivots, height, rows, done, negative = 0
    cdef int32_t s
    cdef int64_t size, work = 0
    cdef double part, total = 0, lost = 0, before
    cdef double* panel[2]
    cdef double* update
    logdet[0] = NAN
    for s in range(f.count):
        pivots = f.first[s + 1] - f.first[s]
        height = f.border_start[s + 1] - f.border_start[s]
        rows = pivots + height
        size = <int64_t>rows * pivots
        for side in range(sides):
            panel[side] = block(panels, side, f.panel_start[s] if keep else 0, size)
            memset(panel[side], 0, size * sizeof(double))
            add_entries(f, s, values, side, panel[side], rows)
            add_children(f, s, stack, side, panel[side], 0, pivots, rows)
        part = -lost
        done = factor_panel(panel[0], panel[sides - 1], rows, 0, pivots, &part, &negative)
        if done < pivots:
            return f.first[s] + done
        before, total = total, total + part  # Kahan's sum: these values get differenced.
        lost = (total - before) - part
        for side in range(sides if height else 0):
            update = block(stack, side, f.update_start[s], <int64_t>height * height)
            subtract_product(
                update, height, panel[side] + pivots, panel[sides - 1 - side] + pivots, rows,
                height, height, pivots, True,
            )
            add_children(f, s, stack, side, update, pivots, rows, height)
        work += size * rows + 5000
        if work > 1_000_000_000:
            work = poll()
    if negative:
        return f.n
    logdet[0] = total
    return -1


cdef int combine(
    const double[:, :, ::1] terms, const double[:, ::1] coefficients, Py_ssize_t point,
    double[:, ::1] values,
) except -1 nogil:
    """Sum the terms, indexed by side, term and entry, times that row of coefficients."""
    cdef Py_ssize_t side, term, entry
    cdef double coefficient
    for side in range(terms.shape[0]):
        coefficient = coefficients[point, 0]
        for entry in range(terms.shape[2]):
            values[side, entry] = coefficient * terms[side, 0, entry]
        for term in range(1, terms.shape[1]):
            coefficient = coefficients[point, term]
            for entry in range(terms.shape[2]):
                values[side, entry] += coefficient * terms[side, term, entry]
    return 0


def factorise(Fronts f not None, const double[:, ::1] values, bint keep):
    """Factorise I + M, given M's entries and, for LU, those of M' in a second row.

    Returns log|I + M|, the panels and -1; or NaN, None and the column whose pivot failed, n
    standing for a negative determinant. Without `keep`, panels overwrite each other.
    """
    cdef int sides = values.shape[0], failed
    cdef double logdet
    result = np.empty((sides, f.factor_size if keep else f.panel_size))
    cdef double[:, ::1] panels = result
    cdef double[:, ::1] stack = np.empty((sides, f.stack_size))
    with nogil:
        failed = eliminate(f, values, panels, stack, keep, &logdet)
    return logdet, result if keep and failed < 0 else None, failed


def log_determinants(
    Fronts f not None, const double[:, :, ::1] terms, const double[:, ::1] coefficients
):
    """log|I + M| for each row of coefficients, M being that combination of the terms.

    The terms are indexed by side, term and entry. A factorisation that breaks down gives NaN.
    """
    cdef Py_ssize_t sides = terms.shape[0], point
    result = np.empty(coefficients.shape[0])
    cdef double[::1] logdets = result
    cdef double[:, ::1] values = np.empty((sides, terms.shape[2]))
    cdef double[:, ::1] panels = np.empty((sides, f.panel_size))
    cdef double[:, ::1] stack = np.empty((sides, f.stack_size))
    if coefficients.shape[1] != terms.shape[1]:
        raise ValueError(f"expected {terms.shape[1]} coefficients, got {coefficients.shape[1]}")
    with nogil:
        for point in range(coefficients.shape[0]):
            combine(terms, coefficients, point, values)
            eliminate(f, values, panels, stack, False, &logdets[point])
    return result
