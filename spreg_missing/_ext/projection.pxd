cdef double share_left(
    const double* excess, double* scratch, int width, double least_eigenvalue
) except? -1 nogil
