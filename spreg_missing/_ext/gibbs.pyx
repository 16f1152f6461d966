"""One Gibbs sweep over sites that each choose among candidates, under a quadratic energy.

A sparse matrix is (indptr, indices, data), by columns unless it is said to be by rows.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t


def choose(
    const double[:, ::1] log_weights,
    const int64_t[::1] starts,
    const double[:, ::1] effects,
    double[::1] errors,
    double scale,
    tuple reach,
    tuple weighted,
    tuple quadratic,
    const double[:, :, ::1] pulls,
    const double[:, :, ::1] pushes,
    tuple links,
):
    """Each site's heaviest candidate in turn, given the choices before it.

    Site i owns the features starts[i]:starts[i + 1], and its candidate k moves feature f by
    d = effects[f, k]. That takes R d from the errors e, which are kept up to date, and so adds
    (e'P R d - d'R'P R d / 2) / scale to the log-weight. R is `reach`, P R is `weighted`, and
    `quadratic` has the entries of R'P R that join features of one site. Each site j that has chosen
    its candidate c also adds links[i, j] pulls[i, k]'pushes[j, c]. A NaN rules a candidate out.
    """
    cdef const int64_t[::1] reach_starts = reach[0], weighted_starts = weighted[0]
    cdef const int64_t[::1] quadratic_starts = quadratic[0], link_starts = links[0]
    cdef const int[::1] reach_rows = reach[1], weighted_rows = weighted[1]
    cdef const int[::1] quadratic_rows = quadratic[1], link_rows = links[1]
    cdef const double[::1] reach_data = reach[2], weighted_data = weighted[2]
    cdef const double[::1] quadratic_data = quadratic[2], link_data = links[2]
    cdef Py_ssize_t sites = log_weights.shape[0], candidates = log_weights.shape[1]
    cdef Py_ssize_t width = pulls.shape[2], i, k, f, g, q, entry, choice
    cdef double best, linear, curvature
    chosen_array = np.zeros(sites, np.intp)
    cdef Py_ssize_t[::1] chosen = chosen_array
    cdef double[::1] weights = np.empty(candidates)
    cdef double[:, ::1] drift = np.zeros((sites, width))
    with nogil:
        for i in range(sites):
            for k in range(candidates):
                weights[k] = log_weights[i, k]
                for q in range(width):
                    weights[k] += pulls[i, k, q] * drift[i, q]
            for f in range(starts[i], starts[i + 1]):
                linear = 0
                for entry in range(weighted_starts[f], weighted_starts[f + 1]):
                    linear += weighted_data[entry] * errors[weighted_rows[entry]]
                linear /= scale
                for k in range(candidates):
                    weights[k] += effects[f, k] * linear
                for entry in range(quadratic_starts[f], quadratic_starts[f + 1]):
                    g = quadratic_rows[entry]
                    curvature = quadratic_data[entry] / scale
                    for k in range(candidates):
                        weights[k] -= effects[f, k] * curvature * effects[g, k] / 2

            best, choice = -INFINITY, 0
            for k in range(candidates):
                if weights[k] > best:
                    best, choice = weights[k], k
            chosen[i] = choice
            for f in range(starts[i], starts[i + 1]):
                for entry in range(reach_starts[f], reach_starts[f + 1]):
                    errors[reach_rows[entry]] -= reach_data[entry] * effects[f, choice]
            for entry in range(link_starts[i], link_starts[i + 1]):
                for q in range(width):
                    drift[link_rows[entry], q] += link_data[entry] * pushes[i, choice, q]
    return chosen_array


def add_chosen(
    double[:, :] columns,
    const Py_ssize_t[::1] moved,
    tuple reach,
    const int64_t[::1] starts,
    const double[:, :, :] changes,
    const Py_ssize_t[::1] chosen,
):
    """Add R times the chosen candidates' changes[f, k, c] to each of the columns moved[c]."""
    cdef const int64_t[::1] reach_starts = reach[0]
    cdef const int[::1] rows = reach[1]
    cdef const double[::1] data = reach[2]
    cdef Py_ssize_t c, i, f, entry
    with nogil:
        for c in range(moved.shape[0]):
            for i in range(chosen.shape[0]):
                for f in range(starts[i], starts[i + 1]):
                    for entry in range(reach_starts[f], reach_starts[f + 1]):
                        columns[rows[entry], moved[c]] += data[entry] * changes[f, chosen[i], c]


def put_terms(double[:, :] matrix, const double[:, :] columns, tuple means, terms):
    """Fill some of the matrix's columns. Each of the `terms` is a place, and what goes there.

    That is (v - centre) / spread, where v is the column `source` or, if it `is_averaged`, M times
    its distance from what is `typical`. M is `means`, by rows.
    """
    cdef const int64_t[::1] starts = means[0]
    cdef const int[::1] neighbours = means[1]
    cdef const double[::1] shares = means[2]
    cdef Py_ssize_t place, source, i, entry
    cdef bint is_averaged
    cdef double typical, centre, spread, value
    for place, (source, is_averaged, typical, centre, spread) in terms:
        with nogil:
            for i in range(matrix.shape[0]):
                if is_averaged:
                    value = 0
                    for entry in range(starts[i], starts[i + 1]):
                        value += shares[entry] * (columns[neighbours[entry], source] - typical)
                else:
                    value = columns[i, source]
                matrix[i, place] = (value - centre) / spread
