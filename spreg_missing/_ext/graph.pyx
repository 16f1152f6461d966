"""Walks over a square CSR matrix, and its rearrangements."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t

from .cache cimport prefetch


def breadth_first(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] data=None
):
    """Renumber the nodes so that neighbours lie close in memory, and drop the diagonal.

    Returns the old number of each new node, and the renumbered indptr, indices and any data.
    """
    cdef int32_t n = indptr.shape[0] - 1, root = 0, found = 0, k, node, other
    cdef int64_t q, filled = 0, size = indices.shape[0]
    cdef bint valued = data is not None
    result = (
        np.empty(n, np.int32),
        np.zeros(n + 1, np.int64),
        np.empty(size, np.int32),
        np.empty(size if valued else 0),
    )
    cdef int32_t[::1] order = result[0], new_indices = result[2], label = np.empty(n, np.int32)
    cdef int64_t[::1] new_indptr = result[1]
    cdef double[::1] new_data = result[3]
    with nogil:
        label[:] = -1
        for k in range(n):
            if k == found:
                while label[root] >= 0:
                    root += 1
                order[found], label[root] = root, found
                found += 1
            if found - k > 12:  # The old numbers jump about: ask for each level of them early.
                prefetch(&indptr[order[k + 12]])
                q = min(indptr[order[k + 8]], size - 1)
                prefetch(&indices[q])
                if valued:
                    prefetch(&data[q])
                node = order[k + 4]
                for q in range(indptr[node], min(indptr[node + 1], indptr[node] + 8)):
                    prefetch(&label[indices[q]])
            node = order[k]
            for q in range(indptr[node], indptr[node + 1]):
                other = indices[q]
                if label[other] < 0:
                    order[found], label[other] = other, found
                    found += 1
                if other != node:
                    new_indices[filled] = label[other]
                    if valued:
                        new_data[filled] = data[q]
                    filled += 1
            new_indptr[k + 1] = filled
    return result[0], result[1], result[2][:filled], result[3][:filled]


def transpose(const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] data):
    """The indptr, indices and data of the transpose, by a counting sort."""
    cdef int32_t n = indptr.shape[0] - 1, i
    cdef int64_t q, slot
    result = np.zeros(n + 2, np.int64), np.empty(indptr[n], np.int32), np.empty(indptr[n])
    cdef int64_t[::1] ends = result[0]  # Row j is counted at j + 2, and filled from ends[j + 1] on.
    cdef int32_t[::1] new_indices = result[1]
    cdef double[::1] new_data = result[2]
    with nogil:
        for q in range(indptr[n]):
            ends[indices[q] + 2] += 1
        for i in range(n):
            ends[i + 2] += ends[i + 1]
        for i in range(n):
            for q in range(indptr[i], indptr[i + 1]):
                slot = ends[indices[q] + 1]
                new_indices[slot], new_data[slot] = i, data[q]
                ends[indices[q] + 1] += 1
    return result[0][:n + 1], result[1], result[2]


def union(
    const int64_t[::1] indptr,
    const int32_t[::1] indices,
    const int64_t[::1] other_indptr,
    const int32_t[::1] other_indices,
):
    """The indptr and the unsorted indices of the entries that either of two patterns has."""
    cdef int32_t n = indptr.shape[0] - 1, i
    cdef int64_t q, filled = 0
    result = np.zeros(n + 1, np.int64), np.empty(indptr[n] + other_indptr[n], np.int32)
    cdef int64_t[::1] new_indptr = result[0]
    cdef int32_t[::1] new_indices = result[1], latest_row = np.empty(n, np.int32)
    with nogil:
        latest_row[:] = -1
        for i in range(n):
            for q in range(indptr[i], indptr[i + 1]):
                new_indices[filled], latest_row[indices[q]] = indices[q], i
                filled += 1
            for q in range(other_indptr[i], other_indptr[i + 1]):
                new_indices[filled] = other_indices[q]
                filled += latest_row[other_indices[q]] != i
            new_indptr[i + 1] = filled
    return result[0], result[1][:filled]


def mirrored(const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] data):
    """The entry (j, i) for each stored (i, j), or None unless all are stored. Rows are sorted."""
    cdef int32_t n = indptr.shape[0] - 1, i, j
    cdef int64_t q, place
    cdef int32_t[::1] met = np.zeros(n, np.int32)  # entries of each row, which come in its order
    result = np.empty(data.shape[0])
    cdef double[::1] values = result
    with nogil:
        for i in range(n):
            for q in range(indptr[i], indptr[i + 1]):
                j = indices[q]
                place = indptr[j] + met[j]
                if place == indptr[j + 1] or indices[place] != i:
                    with gil:
                        return None
                values[q] = data[place]
                met[j] += 1
    return result


def balance(const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] ratio):
    """A positive d with d[j] = d[i] * ratio[i, j] on every link, or None if there is none.

    The pattern is symmetric. With ratio = W / W', that makes diag(d) W symmetric.
    """
    cdef int32_t n = indptr.shape[0] - 1, root = 0, found = 0, k, node, other
    cdef int64_t q
    cdef double wanted
    cdef bint consistent = True
    cdef int32_t[::1] queue = np.empty(n, np.int32)
    result = np.zeros(n)
    cdef double[::1] d = result
    with nogil:
        for k in range(n):
            if k == found:
                while d[root] != 0:
                    root += 1
                queue[found], d[root] = root, 1
                found += 1
            node = queue[k]
            for q in range(indptr[node], indptr[node + 1]):
                other, wanted = indices[q], d[node] * ratio[q]
                if not 1e-100 < wanted < 1e100:
                    consistent = False
                elif d[other] == 0:
                    queue[found], d[other] = other, wanted
                    found += 1
                elif fabs(d[other] - wanted) > 1e-11 * wanted:
                    consistent = False
            if not consistent:
                break
    return result if consistent else None
