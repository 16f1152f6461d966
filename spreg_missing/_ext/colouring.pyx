"""Colours a graph so that nodes of one colour lie far apart."""

import numpy as np

from libc.stdint cimport int32_t, int64_t


def spread_colours(const int64_t[::1] indptr, const int32_t[::1] indices, int32_t colours):
    """Give each node in turn a colour that is absent from as wide a ring around it as can be.

    The pattern is symmetric. The ring ends where one colour is left, or where it holds twice as
    many nodes as there are colours.
    """
    cdef int32_t n = indptr.shape[0] - 1, longest = 2 * colours
    cdef int32_t node, head, found, left, other, colour, chosen = 0
    cdef int64_t q
    # A node without a colour yet has the number `colours`, which counts as seen from the start.
    cdef int32_t[::1] assigned = np.full(n, colours, np.int32)
    cdef int32_t[::1] queue = np.empty(longest, np.int32)
    # The last node whose walk reached each node, and each colour.
    cdef int32_t[::1] reached_by = np.full(n, -1, np.int32)
    cdef int32_t[::1] seen_by = np.full(colours + 1, -1, np.int32)
    with nogil:
        for node in range(n):
            queue[0] = node
            reached_by[node] = node
            head = 0
            found = 1
            # A branch on whether a node or a colour is new would often be mispredicted.
            while head < found < longest:
                for q in range(indptr[queue[head]], indptr[queue[head] + 1]):
                    other = indices[q]
                    queue[found] = other
                    found += reached_by[other] != node
                    reached_by[other] = node
                    if found == longest:
                        break
                head += 1

            seen_by[colours] = node
            left = colours
            for q in range(1, found):
                if left == 1:
                    break
                colour = assigned[queue[q]]
                left -= seen_by[colour] != node
                seen_by[colour] = node

            # Going round the colours keeps them about equally common.
            while True:
                chosen = chosen + 1 if chosen + 1 < colours else 0
                if seen_by[chosen] != node:
                    break
            assigned[node] = chosen
    return np.asarray(assigned)
