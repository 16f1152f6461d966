"""log|I - theta W| for a chain, which asks for it hundreds of times within a narrow range."""

from math import acos, cos

import numpy as np
from numpy.polynomial import chebyshev

from spreg_missing._utils._types import Vector
from spreg_missing.sar.likelihood._parameters import Parameter

# On the stretched line, no singularity is nearer to the real axis than pi / 4. So on a piece this
# wide each degree gains over a digit, and this degree leaves an error of about 1e-12 for each unit.
PIECE_WIDTH = 0.25
DEGREE = 9
# Further out on that line, theta is so near its bound that rounding would blur the nodes.
MAX_STRETCH = 5.0


class InterpolatedJacobian:
    """A parameter's own log-Jacobian, by Chebyshev interpolation of exact values.

    The pieces are fixed, and each is worked out when it is first needed. So a value does not
    depend on which were asked for before it, or in which process.
    """

    def __init__(self, parameter: Parameter) -> None:
        self._parameter = parameter
        self._interval = parameter.safe_interval()
        self._lower, self._upper = self._interval.at([-MAX_STRETCH, MAX_STRETCH]).tolist()
        self._pieces: dict[int, list[float]] = {}

    def covers(self, value: float) -> bool:
        """Whether it is interpolated there. Such a value is always valid."""
        return self._lower < value < self._upper

    def __call__(self, value: float) -> float:
        if not self.covers(value):
            return self._parameter.log_jacobian(value)
        place = float(self._interval.stretched(value)) / PIECE_WIDTH
        number = round(place)
        if number not in self._pieces:
            self._pieces[number] = self._coefficients(number).tolist()
        # Chebyshev's polynomials are T_k(x) = cos(k arccos x).
        angle = acos(2 * (place - number))
        return sum(term * cos(k * angle) for k, term in enumerate(self._pieces[number]))

    def _coefficients(self, number: int) -> Vector:
        nodes = chebyshev.chebpts1(DEGREE + 1)
        values = self._interval.at((number + nodes / 2) * PIECE_WIDTH)
        exact = [self._parameter.log_jacobian(value) for value in values]
        return np.asarray(np.linalg.solve(chebyshev.chebvander(nodes, DEGREE), exact), float)
