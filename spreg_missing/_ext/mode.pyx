"""Damped Newton steps to the mode of the field, given the responses.

The state is the field s with its pull a = Q s, so the prior's precision Q is never needed. A
factor of Q + D is kept for as long as its steps shrink quickly.
"""

import numpy as np

from libc.math cimport INFINITY

from spreg_missing._ext.response cimport Responses, Terms

cdef int MOST_STEPS = 300


cdef double height(
    Responses data, const double[::1] s, const double[::1] a, double[::1] rest, double[::1] bend
) noexcept nogil:
    """The log-posterior. Leaves its gradient in `rest`, and D in `bend`."""
    cdef double total = 0
    cdef Terms terms
    cdef Py_ssize_t j
    for j in range(data.sites):
        terms = data.at(j, s[j])
        total += terms.value - a[j] * s[j] / 2
        rest[j], bend[j] = terms.slope - a[j], terms.bend
    return total


def find_mode(Responses data, factor, start):
    """The mode, its pull, and `factor(D)` there, whose `solve` gives a step and its pull."""
    cdef double value, trial, length, gain, floor, slack, last = INFINITY
    cdef bint fresh = False
    zero = np.zeros(data.sites)
    rest, bend = np.empty(data.sites), np.empty(data.sites)
    value = height(data, zero, zero, rest, bend)
    # One full step from the last mode gives a field with the right pull under the new prior.
    if height(data, start, zero, rest, bend) > -1e100:
        posterior = factor(bend.copy())
        s, a = posterior.solve(rest + bend * start)
        trial = height(data, s, a, rest, bend)
    else:
        trial = -INFINITY
    if trial >= value:
        value = trial
    else:
        s, a, fresh = zero, zero, True
        if not height(data, s, a, rest, bend) > -1e100:
            raise FloatingPointError("the linear predictor overflows")
        posterior = factor(bend.copy())
    for _ in range(MOST_STEPS):
        step, pull = posterior.solve(rest)
        gain, floor = step @ rest, 1e-9 + 1e-26 * abs(value)
        settled = gain < 1e-19 * data.sites or floor > gain > last / 4
        if not fresh and (settled or gain > last / 4):
            posterior, fresh = factor(bend.copy()), True
            if gain > 1e-19 * data.sites:
                last = INFINITY if gain > floor else 4 * gain
                continue
        if settled or (fresh and gain < 1e-14 * data.sites):
            return s, a, posterior
        length, slack = 1, 1e-3 + 1e-13 * abs(value)  # Less is lost in rounding.
        while length > 1e-12:
            trial = height(data, s + length * step, a + length * pull, rest, bend)
            if trial >= value or (gain < slack and trial >= value - slack):
                break
            length /= 2
        else:
            break
        s, a, value, fresh = s + length * step, a + length * pull, trial, False
        last = gain if length == 1 else 0
    raise FloatingPointError("the field's mode was not found")
