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


cdef inline int64_t prefetch_row(
    const int64_t[::1] indptr, const int32_t[::1] indices, const int32_t[::1] order, int64_t place
) noexcept nogil:
    """For a walk through a pattern's rows in that order: ask early for one that is soon to come.

    Returns where its entries start, or -1 if there is none.
    """
    cdef int64_t start
    if place + 12 >= order.shape[0]:
        return -1
    prefetch(&indptr[order[place + 12]])
    start = indptr[order[place + 6]]
    if start >= indices.shape[0]:
        return -1
    prefetch(&indices[start])
    return start
