"""The elimination tree of a symmetric pattern, and the size of each column of its factor."""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from .cache cimport prefetch_row


def elimination_tree(
    const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] order
):
    """An order with the same fill in which subtrees are contiguous, and each column's parent.

    Liu's algorithm. A root's parent is n.
    """
    cdef int32_t n = order.shape[0], i, j, above
    cdef int64_t q
    cdef int32_t[:, ::1] work = np.empty((3, n), np.int32)
    cdef int32_t[::1] rank = work[0], parent = work[1], shortcut = work[2]
    with nogil:
        parent[:] = n
        shortcut[:] = n
        for i in range(n):
            rank[order[i]] = i
        for i in range(n):
            prefetch_row(indptr, indices, order, i)
            for q in range(indptr[order[i]], indptr[order[i] + 1]):
                j = rank[indices[q]]
                while j < i:
                    above, shortcut[j] = shortcut[j], i
                    if above == n:
                        parent[j] = i
                    j = above
    return _postorder(order, parent)


cdef _postorder(const int32_t[::1] order, const int32_t[::1] parent):
    """Give each subtree a range of places, from the roots down, and its root the last of them."""
    cdef int32_t n = order.shape[0], j
    cdef int32_t[:, ::1] work = np.empty((3, n + 1), np.int32)
    cdef int32_t[::1] size = work[0], place = work[1], vacant = work[2]
    result = np.empty(n, np.int32), np.empty(n, np.int32)
    cdef int32_t[::1] new_order = result[0], new_parent = result[1]
    with nogil:
        size[:] = 1
        place[n], vacant[n] = n, n - 1
        for j in range(n):
            size[parent[j]] += size[j]
        for j in range(n - 1, -1, -1):
            place[j] = vacant[parent[j]]
            vacant[parent[j]] -= size[j]
            vacant[j] = place[j] - 1
            new_order[place[j]], new_parent[place[j]] = order[j], place[parent[j]]
    return result


def column_counts(
    const int64_t[::1] indptr,
    const int32_t[::1] indices,
    const int32_t[::1] order,
    const int32_t[::1] parent,
):
    """The factor's entries below the diagonal in each column (Gilbert, Ng and Peyton, 1994).

    Row i of the factor is the union of the tree's paths from i's earlier neighbours up to i.
    Put +1 on each such neighbour, and -1 where its path meets that of the one before, or on i
    for the first: the sum over a column's subtree then counts the rows that cross it.
    """
    cdef int32_t n = order.shape[0], i, j, meet
    cdef int64_t q
    cdef int32_t[:, ::1] work = np.empty((3, n + 1), np.int32)
    cdef int32_t[::1] rank = work[0], previous = work[1], unfinished = work[2]
    result = np.zeros(n + 1, np.int32)
    cdef int32_t[::1] counts = result
    with nogil:
        unfinished[n] = n
        for j in range(n):
            rank[order[j]] = previous[j] = unfinished[j] = j
        for j in range(n):
            prefetch_row(indptr, indices, order, j)
            for q in range(indptr[order[j]], indptr[order[j] + 1]):
                i = rank[indices[q]]
                if i > j:
                    meet, previous[i] = previous[i], j
                    while unfinished[meet] != meet:
                        unfinished[meet] = unfinished[unfinished[meet]]
                        meet = unfinished[meet]
                    counts[j] += 1
                    counts[meet] -= 1
            unfinished[j] = parent[j]
            counts[parent[j]] += counts[j]
    return result[:n]
