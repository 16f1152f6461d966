"""Groups the columns of an elimination tree into fronts."""

import numpy as np

from libc.stdint cimport int32_t

# What a front costs besides its arithmetic, in multiplications: to set up, and for each entry
# of the update that it hands on.
cdef double SETUP = 400
cdef double HANDOVER = 4


cdef inline bint worth_merging(double pivots, double border, double parent_rows) noexcept nogil:
    """Whether padding a child's border to its parent's rows costs less than a front of its own."""
    cdef double padding = pivots * (parent_rows - border) * (parent_rows + border + pivots)
    return padding <= SETUP + HANDOVER * border * border


def amalgamate(const int32_t[::1] parent, const int32_t[::1] counts):
    """Merge columns into their parents, given a postordered tree and its column counts.

    Returns the columns in their new order, and for each front its first pivot (and n at the
    end), its parent and the height of its border.
    """
    cdef int32_t n = parent.shape[0], j, up, s, count = 0
    arrays = np.empty((6, n + 1), np.int32)
    cdef int32_t[:, ::1] work = arrays
    cdef int32_t[::1] columns = work[0], first = work[1], above = work[2], heights = work[3]
    cdef int32_t[::1] pivots = work[4], front = work[5]
    with nogil:
        pivots[:] = 1
        front[:] = -1
        first[0] = 0
        for j in range(n):
            up = parent[j]
            if up < n and worth_merging(pivots[j], counts[j], pivots[up] + counts[up]):
                pivots[up] += pivots[j]
            else:
                front[j], heights[count] = count, counts[j]
                first[count + 1] = first[count] + pivots[j]
                count += 1
        front[n] = count
        pivots[:count] = first[1:count + 1]  # from here on, the end of each front's vacant places
        for j in range(n - 1, -1, -1):
            if front[j] < 0:
                front[j] = front[parent[j]]
            else:
                above[front[j]] = front[parent[j]]
            s = front[j]
            pivots[s] -= 1
            columns[pivots[s]] = j
    return (
        arrays[0, :n].copy(),
        arrays[1, :count + 1].copy(),
        arrays[2, :count].copy(),
        arrays[3, :count].copy(),
    )
