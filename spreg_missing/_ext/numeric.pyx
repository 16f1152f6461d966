"""The loops of a numeric column's model: its transformation, its candidates and its likelihood."""

import numpy as np

from libc.math cimport INFINITY, copysign, exp, fabs, log, rint, sqrt
from scipy.linalg.cython_lapack cimport dpotrf, dtrtri

# A running product is folded into a sum of logarithms before it can overflow.
cdef double MAX_PRODUCT = 1e100


def moments(const double[:] values):
    """The mean and the standard deviation."""
    cdef Py_ssize_t n = values.shape[0], i
    cdef double mean = 0, squares = 0
    with nogil:
        for i in range(n):
            mean += values[i]
        mean /= n
        for i in range(n):
            squares += (values[i] - mean) * (values[i] - mean)
    return mean, sqrt(squares / n)


def arcsinh(const double[::1] values, double centre, double width):
    """asinh(d) = log(d + root) for d = (value - centre) / width, and the sum of log(root).

    The root is that of 1 + d^2, and is one over the function's slope.
    """
    cdef Py_ssize_t i
    cdef double d, root, product = 1, log_roots = 0
    result = np.empty(values.shape[0])
    cdef double[::1] out = result
    with nogil:
        for i in range(values.shape[0]):
            d = (values[i] - centre) / width
            root = sqrt(1 + d * d)
            out[i] = copysign(log(fabs(d) + root), d)
            product *= root
            if product > MAX_PRODUCT:
                log_roots += log(product)
                product = 1
    return result, log_roots + log(product)


def whitening(const double[:, :] gram, const double[::1] penalties):
    """L^-1, where L L' is the gram with the penalties added to its diagonal.

    It also returns the effective number of parameters, which is the trace of (L L')^-1 gram.
    """
    cdef int size = penalties.shape[0], failed_pivot, i, j
    cdef double parameters = size
    result = np.zeros((size, size), order="F")
    cdef double[::1, :] lower = result
    with nogil:
        for j in range(size):
            for i in range(j, size):
                lower[i, j] = gram[i, j]
            lower[j, j] += penalties[j]
        dpotrf("L", &size, &lower[0, 0], &size, &failed_pivot)
    if failed_pivot:
        raise np.linalg.LinAlgError("the regressors' cross-products are not positive definite")
    with nogil:
        dtrtri("L", "N", &size, &lower[0, 0], &size, &failed_pivot)
        for j in range(size):
            for i in range(j, size):
                parameters -= lower[i, j] * penalties[j] * lower[i, j]
    return result, parameters


def autoregressive_steps(
    const double[:] present,
    const double[:] means,
    double deviation,
    double step,
    const unsigned char[::1] is_local,
    const double[::1] step_noise,
    const double[:, ::1] noise,
):
    """Each row has its present normal value, and then candidates that are exchangeable with it.

    A step of size s takes the standardised residual r to sqrt(1 - s^2) r + s z, for standard normal
    `noise` z. The first goes to a centre, and the others go on from there. A local row has
    s = step exp(step_noise), up to one, and any other has s = 1.

    It also returns the gradient of each one's log-density in its mean, along a third axis.
    """
    cdef Py_ssize_t rows = noise.shape[0], count = noise.shape[1], i, k
    cdef double size, kept, centre, residual
    value_array = np.empty((rows, count))
    gradient_array = np.empty((rows, count, 1))
    cdef double[:, ::1] values = value_array
    cdef double[:, :, ::1] gradients = gradient_array
    with nogil:
        for i in range(rows):
            size = min(step * exp(step_noise[i]), 1.0) if is_local[i] else 1.0
            kept = sqrt(1 - size * size)
            residual = (present[i] - means[i]) / deviation
            centre = kept * residual + size * noise[i, 0]
            for k in range(count):
                if k:
                    residual = kept * centre + size * noise[i, k]
                values[i, k] = means[i] + deviation * residual
                gradients[i, k, 0] = residual / deviation
    return value_array, gradient_array


def rule_out(
    double[:, ::1] values, const double[:] present, object support, double median, double reach
):
    """Log-weights of zero, or minus infinity outside the support or beyond reach of the median.

    Whole numbers are first rounded into the support. The `present` value is put first in its row,
    and in place of those that are ruled out.
    """
    cdef double lower = support[0], upper = support[1], value
    cdef bint is_whole = support[2], is_held
    cdef Py_ssize_t i, k
    result = np.zeros((values.shape[0], values.shape[1]))
    cdef double[:, ::1] log_weights = result
    with nogil:
        for i in range(values.shape[0]):
            values[i, 0] = present[i]
            for k in range(1, values.shape[1]):
                value = values[i, k]
                if is_whole:
                    value = lower if value < lower else upper if value > upper else rint(value)
                is_held = is_whole or lower < value < upper
                if is_held and fabs(value - median) <= reach:
                    values[i, k] = value
                else:
                    values[i, k] = present[i]
                    log_weights[i, k] = -INFINITY
    return result


def add_normal(
    double[:, ::1] log_weights,
    const Py_ssize_t[::1] rows,
    const double[::1] residuals,
    const double[:, :, ::1] changes,
    const double[:] slopes,
):
    """Add -(residual - changes[i, k]'slopes)^2 / 2 to each log_weights[i, k], in those rows."""
    cdef Py_ssize_t place, i, k, f
    cdef double residual
    with nogil:
        for place in range(rows.shape[0]):
            i = rows[place]
            for k in range(changes.shape[1]):
                residual = residuals[place]
                for f in range(changes.shape[2]):
                    residual -= changes[i, k, f] * slopes[f]
                log_weights[i, k] -= residual * residual / 2
