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
    """The mode, its pull, and `factor(D)` there, whose `solve` applies (Q + D)^-1."""
    cdef double value, trial, length, gain, last = INFINITY
    cdef bint fresh = False
    zero = np.zeros(data.sites)
    rest, bend = np.empty(data.sites), np.empty(data.sites)
    value = height(data, zero, zero, rest, bend)
    # One full step from the last mode gives a field with the right pull under the new prior.
    if height(data, start, zero, rest, bend) > -1e100:
        held = bend.copy()
        posterior = factor(held)
        s = posterior.solve(rest + held * start)
        a = rest + held * (start - s)
        trial = height(data, s, a, rest, bend)
    else:
        trial = -INFINITY
    if trial >= value:
        value = trial
    else:
        s, a, fresh = zero, zero, True
        if not height(data, s, a, rest, bend) > -1e100:
            raise FloatingPointError("the linear predictor overflows")
        held = bend.copy()
        posterior = factor(held)
    for _ in range(MOST_STEPS):
        step = posterior.solve(rest)
        gain = step @ rest
        settled = gain < 1e-19 * data.sites or 1e-9 > gain > last / 4
        if not fresh and (settled or gain > last / 4):
            held, fresh = bend.copy(), True
            posterior = factor(held)
            if gain > 1e-19 * data.sites:
                last = INFINITY if gain > 1e-9 else 4 * gain
                continue
        if settled or (fresh and gain < 1e-14 * data.sites):
            return s, a, posterior
        pull, length = rest - held * step, 1
        while length > 1e-12:
            trial = height(data, s + length * step, a + length * pull, rest, bend)
            if trial >= value or (gain < 1e-3 and trial >= value - 1e-3):
                break
            length /= 2
        else:
            break
        s, a, value, fresh = s + length * step, a + length * pull, trial, False
        last = gain if length == 1 else 0
    raise FloatingPointError("the field's mode was not found")
