"""Products of powers of -theta, which are the coefficients of polynomials in spatial filters."""

import numpy as np

cimport cython
from libc.stdint cimport int64_t


cdef inline double power(double base, int64_t exponent) noexcept nogil:
    cdef double result = 1
    cdef int64_t _
    for _ in range(exponent):
        result *= base
    return result


@cython.final
@cython.auto_pickle(False)
cdef class Monomials:
    """Each of `powers` is a tuple, with an exponent for each theta."""

    cdef readonly tuple powers
    cdef const int64_t[:, ::1] exponents

    def __init__(self, tuple powers):
        self.powers = powers
        self.exponents = np.array(powers, np.int64)

    def at(self, theta, *along):
        """Their values, differentiated once for each index in `along`."""
        cdef Py_ssize_t place, index
        cdef int64_t exponent, _
        result = np.empty(self.exponents.shape[0])
        cdef double[::1] values = result
        if len(theta) != self.exponents.shape[1]:
            raise ValueError(f"expected {self.exponents.shape[1]} values, got {len(theta)}")
        for place in range(values.shape[0]):
            values[place] = 1
            for index in range(self.exponents.shape[1]):
                exponent = self.exponents[place, index]
                for _ in range(along.count(index)):  # The derivative of (-t)^p is -p (-t)^(p - 1).
                    values[place] *= -exponent
                    exponent = max(exponent - 1, 0)
                values[place] *= power(-<double>theta[index], exponent)
        return result

    def combination(self, coefficients, theta, *along):
        """The sum of the coefficients, each times its value from `at`.

        They are matrices of one height. One that is narrower than the first has its last columns.
        """
        cdef const double[::1] values = self.at(theta, *along)
        cdef const double[:, :] coefficient = coefficients[0]
        cdef Py_ssize_t place, start, i, j
        result = np.zeros((coefficient.shape[0], coefficient.shape[1]))
        cdef double[:, ::1] total = result
        for place in range(values.shape[0]):
            coefficient = coefficients[place]
            start = total.shape[1] - coefficient.shape[1]
            if start < 0 or coefficient.shape[0] != total.shape[0]:
                raise ValueError("a coefficient does not fit within the first")
            with nogil:
                for i in range(total.shape[0] if values[place] else 0):
                    for j in range(coefficient.shape[1]):
                        total[i, start + j] += values[place] * coefficient[i, j]
        return result

    def rows(self, const double[:, :] thetas):
        """Their values, with a row for each of the thetas."""
        cdef Py_ssize_t row, place, index
        result = np.empty((thetas.shape[0], self.exponents.shape[0]))
        cdef double[:, ::1] values = result
        if thetas.shape[1] != self.exponents.shape[1]:
            raise ValueError(f"expected {self.exponents.shape[1]} columns, got {thetas.shape[1]}")
        for row in range(values.shape[0]):
            for place in range(values.shape[1]):
                values[row, place] = 1
                for index in range(thetas.shape[1]):
                    values[row, place] *= power(-thetas[row, index], self.exponents[place, index])
        return result
