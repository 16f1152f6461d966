"""Polynomials through a concentrated log-likelihood's parts, and the peak that they give."""

import numpy as np

from libc.math cimport fabs


cdef struct Expansion:
    double value
    double first
    double second


cdef inline Expansion horner(const double[::1] coefficients, double t) noexcept nogil:
    cdef Expansion p = Expansion(0, 0, 0)
    cdef Py_ssize_t k
    for k in range(coefficients.shape[0] - 1, -1, -1):
        p.second = p.second * t + 2 * p.first
        p.first = p.first * t + p.value
        p.value = p.value * t + coefficients[k]
    return p


cdef inline double score(
    const double[::1] jacobian, const double[::1] ssr, double half, double t, double* derivative
) noexcept nogil:
    """The likelihood's derivative times SSR: the same sign and roots, and no pole."""
    cdef Expansion d = horner(jacobian, t), s = horner(ssr, t)
    derivative[0] = d.second * s.value + d.first * s.first - half * s.second
    return d.first * s.value - half * s.first


def interpolate(list nodes, list values):
    """The polynomials through a few distinct nodes, a row each and the constant term first.

    `values` has a tuple for each node, with a value for each polynomial.
    """
    cdef Py_ssize_t size = len(nodes), row, i, k
    result = np.empty((len(values[0]), size))
    cdef double[:, ::1] c = result
    for row in range(c.shape[0]):
        for i in range(size):
            c[row, i] = values[i][row]
        for k in range(1, size):  # Newton's divided differences
            for i in range(size - 1, k - 1, -1):
                c[row, i] = (c[row, i] - c[row, i - 1]) / (<double>nodes[i] - <double>nodes[i - k])
        for k in range(size - 2, -1, -1):  # multiplied out, from the innermost bracket
            for i in range(k, size - 1):
                c[row, i] -= <double>nodes[k] * c[row, i + 1]
    return result


def climb(
    const double[::1] jacobian, const double[::1] ssr, double nobs, double lower, double upper
):
    """The first peak uphill from t = 0 of jacobian(t) - nobs / 2 log ssr(t), or the limit met.

    It is by a safeguarded Newton iteration. Both functions are polynomials, constant term first,
    and lower <= 0 <= upper.
    """
    cdef double half = nobs / 2, derivative, value, step, t, near = 0, far = 0, stride = 0.25
    cdef double direction, limit
    cdef int _
    with nogil:
        direction = 1 if score(jacobian, ssr, half, 0, &derivative) > 0 else -1
        limit = upper if direction > 0 else lower
        while far != limit and direction * score(jacobian, ssr, half, far, &derivative) > 0:
            near = far
            far = limit if stride >= fabs(limit) else direction * stride
            stride *= 2
        t = far
        for _ in range(200):
            value = score(jacobian, ssr, half, t, &derivative)
            if direction * value > 0:
                near = t
            else:
                far = t
            step = -value / derivative
            if not (derivative < 0 and min(near, far) <= t + step <= max(near, far)):
                step = (near + far) / 2 - t
            t += step
            if fabs(step) <= 1e-14 * (1 + fabs(t)):
                break
    return t
