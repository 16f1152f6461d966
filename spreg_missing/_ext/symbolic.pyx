"""The layout of a multifrontal factorisation: all that depends on the pattern alone."""

import numpy as np

cimport cython
from libc.stdint cimport int32_t, int64_t

from .cache cimport prefetch, prefetch_row
from .interrupt cimport poll


@cython.final
@cython.auto_pickle(False)
cdef class Fronts:
    """Knows its sizes once made, and can be factorised once `locate` has seen the pattern."""

    def __init__(self, order, first, parent, heights):
        self.order, self.first, self.parent = order, first, parent
        self.n, self.count = len(order), len(parent)
        cdef int32_t[:, ::1] family = np.empty((2, self.count + 1), np.int32)
        cdef int64_t[:, ::1] starts = np.zeros((3, self.count + 1), np.int64)
        self.units = order
        self.child, self.sibling = family[0], family[1]
        self.panel_start, self.update_start, self.border_start = starts[0], starts[1], starts[2]
        self.child[:] = -1
        self.lay_out(heights)

    def locate(
        self, const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes
    ):
        """Find every front's rows. `nodes` is the order in the pattern's own numbering."""
        # The first row is each node's place in the order, and the others are scratch.
        cdef int32_t[:, ::1] work = np.empty((3, self.n), np.int32)
        cdef int32_t j
        for j in range(self.n):
            work[0, nodes[j]] = j
        self.find_borders(indptr, indices, nodes, work)
        self.find_entries(indptr, indices, nodes, work)

    @property
    def diagonal(self):
        """Where each column's diagonal lies among the entries."""
        return np.asarray(self.entry_start)[:self.n]

    cdef int lay_out(self, const int32_t[::1] heights) except -1:
        """Odd and even levels of the tree get a stack each, so an update is built in place."""
        cdef int32_t s, c
        cdef int64_t pivots, height
        cdef int64_t top[2]
        cdef int64_t peak[2]
        cdef unsigned char[::1] odd = np.zeros(self.count + 1, np.uint8)
        with nogil:
            top[0] = top[1] = peak[0] = peak[1] = 0
            for s in range(self.count - 1, -1, -1):
                odd[s] = not odd[self.parent[s]]
            for s in range(self.count):
                pivots, height = self.first[s + 1] - self.first[s], heights[s]
                self.sibling[s], self.child[self.parent[s]] = self.child[self.parent[s]], s
                self.border_start[s + 1] = self.border_start[s] + height
                self.panel_start[s + 1] = self.panel_start[s] + pivots * (pivots + height)
                self.panel_size = max(self.panel_size, pivots * (pivots + height))
                self.widest = max(self.widest, pivots + height)
                self.update_start[s] = top[odd[s]]
                top[odd[s]] += height * height
                peak[odd[s]] = max(peak[odd[s]], top[odd[s]])
                c = self.child[s]
                while c >= 0:
                    top[odd[c]], c = self.update_start[c], self.sibling[c]
            for s in range(self.count):
                self.update_start[s] += odd[s] * peak[0]
        self.stack_size, self.factor_size = peak[0] + peak[1], self.panel_start[self.count]
        return 0

    cdef int find_borders(
        self, const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes,
        int32_t[:, ::1] work,
    ) except -1:
        """Row i borders the fronts between its earlier neighbours' and its own."""
        cdef int32_t i, j, s, up
        cdef int64_t q, slot
        cdef int32_t[::1] rank = work[0], front = work[1], latest = work[2]
        cdef int64_t[::1] end = np.empty(self.count, np.int64)
        cdef int32_t[:, ::1] rows = np.empty((2, self.border_start[self.count]), np.int32)
        self.border, self.in_parent = rows[0], rows[1]
        with nogil:
            for s in range(self.count):
                front[self.first[s]:self.first[s + 1]] = s
                latest[s], end[s] = -1, self.border_start[s]
            for i in range(self.n):
                prefetch_row(indptr, indices, nodes, i)
                latest[front[i]] = i
                for q in range(indptr[nodes[i]], indptr[nodes[i] + 1]):
                    j = rank[indices[q]]
                    s = front[min(i, j)]
                    while latest[s] != i:
                        latest[s], slot, up = i, end[s], self.parent[s]
                        end[s] += 1
                        self.border[slot] = i
                        if up == front[i]:
                            self.in_parent[slot] = i - self.first[up]
                        else:
                            self.in_parent[slot] = (
                                self.first[up + 1] - self.first[up]
                                + end[up] - self.border_start[up] - (latest[up] == i)
                            )
                        s = up
                if i % 262144 == 262143:
                    poll()
        return 0

    cdef int find_entries(
        self, const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes,
        int32_t[:, ::1] work,
    ) except -1:
        cdef int32_t s, i, j, pivots
        cdef int64_t q, filled = 0
        cdef int32_t[::1] rank = work[0], place = work[1]
        self.entry_start = np.zeros(self.n + 1, np.int64)
        self.entry_row = np.empty(self.n + indices.shape[0] // 2, np.int32)
        with nogil:
            for s in range(self.count):
                pivots = self.first[s + 1] - self.first[s]
                for j in range(pivots):
                    place[self.first[s] + j] = j
                for q in range(self.border_start[s], self.border_start[s + 1]):
                    place[self.border[q]] = pivots + q - self.border_start[s]
                for j in range(self.first[s], self.first[s + 1]):
                    prefetch_row(indptr, indices, nodes, j)
                    self.entry_row[filled] = place[j]
                    filled += 1
                    for q in range(indptr[nodes[j]], indptr[nodes[j] + 1]):
                        i = rank[indices[q]]
                        if i > j:
                            self.entry_row[filled] = place[i]
                            filled += 1
                    self.entry_start[j + 1] = filled
        return 0

    @property
    def entry_count(self):
        return self.entry_row.shape[0]

    def gather(
        self,
        const int64_t[::1] indptr,
        const int32_t[::1] indices,
        const double[::1] data,
        out=None,
    ):
        """The lower triangle of a CSC matrix within the pattern, in the order of the entries."""
        cdef int32_t s, j, row, pivots, unit
        cdef int64_t q
        cdef double[::1] column = np.zeros(self.n)
        result = np.empty(self.entry_count) if out is None else out
        cdef double[::1] values = result
        with nogil:
            for s in range(self.count):
                pivots = self.first[s + 1] - self.first[s]
                for j in range(self.first[s], self.first[s + 1]):
                    q = prefetch_row(indptr, indices, self.order, j)
                    if q >= 0:
                        prefetch(&data[q])
                    unit = self.order[j]
                    for q in range(indptr[unit], indptr[unit + 1]):
                        column[indices[q]] = data[q]
                    for q in range(self.entry_start[j], self.entry_start[j + 1]):
                        row = self.entry_row[q]
                        if row < pivots:
                            row += self.first[s]
                        else:
                            row = self.border[self.border_start[s] + row - pivots]
                        values[q] = column[self.order[row]]
                    for q in range(indptr[unit], indptr[unit + 1]):
                        column[indices[q]] = 0
        return result
