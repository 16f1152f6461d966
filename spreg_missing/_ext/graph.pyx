"""Breadth-first walks over a CSR pattern."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int32_t, int64_t


cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address)
    #endif
    """
    void prefetch(const void* address) noexcept nogil


def breadth_first(
    const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] data=None
):
    """Renumber the nodes so that neighbours lie close in memory, and drop the diagonal.

    Returns the old number of each new node, and the renumbered indptr, indices and any data.
    """
    cdef int32_t n = indptr.shape[0] - 1, root = 0, found = 0, k, node, other
    cdef int64_t q, filled = 0, size = indices.shape[0]
    cdef bint valued = data is not None
    cdef int32_t[::1] order = np.empty(n, np.int32)
    cdef int32_t[::1] label = np.full(n, -1, np.int32)
    cdef int64_t[::1] new_indptr = np.zeros(n + 1, np.int64)
    cdef int32_t[::1] new_indices = np.empty(size, np.int32)
    cdef double[::1] new_data = np.empty(size if valued else 0)
    with nogil:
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
    return (
        np.asarray(order),
        np.asarray(new_indptr),
        np.asarray(new_indices)[:filled],
        np.asarray(new_data)[:filled],
    )


def balance(const int64_t[::1] indptr, const int32_t[::1] indices, const double[::1] ratio):
    """A positive d with d[j] = d[i] * ratio[i, j] on every link, or None if there is none.

    The pattern is symmetric. With ratio = W / W', that makes diag(d) W symmetric.
    """
    cdef int32_t n = indptr.shape[0] - 1, root = 0, found = 0, k, node, other
    cdef int64_t q
    cdef double wanted
    cdef bint consistent = True
    cdef int32_t[::1] queue = np.empty(n, np.int32)
    cdef double[::1] d = np.zeros(n)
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
    return np.asarray(d) if consistent else None
