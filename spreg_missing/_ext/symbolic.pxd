cimport cython
from libc.stdint cimport int32_t, int64_t


# A front eliminates a run of columns, its pivots, and passes an update on its remaining rows, the
# border, to its parent. Fronts are numbered children first; rows and columns in elimination order.
# Its panel is its columns of the factor: column-major, the pivots' rows and then the border's.
@cython.final
cdef class Fronts:
    cdef readonly int32_t n, count     # columns; fronts
    cdef readonly int32_t widest       # most rows in a front
    cdef readonly int64_t panel_size   # doubles in the largest panel
    cdef readonly int64_t factor_size  # doubles in all the panels
    cdef readonly int64_t stack_size   # doubles that hold the updates waiting at any one time
    cdef readonly object units         # `order`, as an array

    cdef const int32_t[::1] order      # n: the unit that each column stands for
    cdef const int32_t[::1] first      # count + 1: each front's first pivot
    cdef const int32_t[::1] parent     # count: `count` for a root
    cdef int32_t[::1] child            # count + 1: each front's last child, or -1
    cdef int32_t[::1] sibling          # count: the child before this one, or -1
    cdef int64_t[::1] panel_start      # count + 1: where each panel lies in a stored factor
    cdef int64_t[::1] update_start     # count: where each square update lies on the stack

    cdef int64_t[::1] border_start     # count + 1: where each border lies in the next two
    cdef int32_t[::1] border           # the borders' rows, ascending within a front
    cdef int32_t[::1] in_parent        # the place of each of those among the parent's rows

    cdef int64_t[::1] entry_start      # n + 1: where each column's entries lie, diagonal first
    cdef int32_t[::1] entry_row        # the place of each entry among its front's rows

    cdef int lay_out(self, const int32_t[::1] heights) except -1
    cdef int find_borders(
        self, const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes,
        int32_t[:, ::1] work,
    ) except -1
    cdef int find_entries(
        self, const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] nodes,
        int32_t[:, ::1] work,
    ) except -1
