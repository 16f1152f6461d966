"""The SAC model: y = rho W y + X beta + u, with u = lambda W2 u + e."""

from typing import Self

from scipy import sparse

from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._polynomial import Polynomial
from spreg_missing.sar.data._units import Units
from spreg_missing.sar.likelihood._simultaneous import SimultaneousLikelihood
from spreg_missing.sar.processes._error import Error
from spreg_missing.sar.processes._lag import Lag
from spreg_missing.sar.processes._process import Places, Process, Product, Title


class SAC(Process):
    """A lag process whose errors are an error process."""

    names = ("rho", "lambda")
    title = Title("SAC", "Spatial Lag and Error Model")
    durbin_title = Title("SAC", "General Nesting Spatial Model")
    description = "a SAC model"
    lags_response = True

    @classmethod
    def on(cls, units: Units) -> Self:
        return cls((units.filter, units.error_filter))

    @classmethod
    def ways_to_nest(cls, restricted: type[Process]) -> list[Places]:
        """An error model is this one with rho = 0, or a special case of the lag part."""
        ways: dict[type[Process], list[Places]] = {Lag: [(0,)], Error: [(1,), (0,)], SAC: [(0, 1)]}
        return ways.get(restricted, [])

    @property
    def _lag(self) -> Lag:
        return Lag(self.filters[:1])

    @property
    def _error(self) -> Error:
        return Error(self.filters[1:])

    def regression(self, design: Design) -> SimultaneousLikelihood:
        return SimultaneousLikelihood(design, self.parameters, self)

    def design_polynomial(self, columns: Matrix) -> Polynomial:
        return self._times_error_filter(self._lag.design_polynomial(columns))

    def response_polynomial(self, response: Vector, offset: Vector) -> Polynomial:
        return self._times_error_filter(self._lag.response_polynomial(response, offset))

    def _times_error_filter(self, in_rho: Polynomial) -> Polynomial:
        """(I - lambda W2) times a polynomial in rho."""
        error_weights = self._error.weights
        plain = {(*power, 0): part for power, part in in_rho.items()}
        lagged = {(*power, 1): error_weights @ part for power, part in in_rho.items()}
        return plain | lagged

    def mean(self, theta: Theta, trend: Matrix) -> Matrix:
        return self._lag.mean(theta[:1], trend)

    def filtered_design(self, theta: Theta, columns: Matrix) -> Matrix:
        return self._error.filtered_design(theta[1:], columns)

    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        return self._error.error_precision(theta[1:], columns)

    def score_products(self, theta: Theta) -> list[tuple[Product, Product]]:
        """A is A2 A1, so lambda's G is the error process's, and rho's is A2 (W A1^-1) A2^-1."""
        ((lag_times, lag_transposed_times),) = self._lag.score_products(theta[:1])
        error_filter = self.filters[1]
        solve = error_filter.solver(theta[1])

        def times(values: Matrix) -> Matrix:
            return error_filter.times(theta[1], lag_times(solve(values, False)))

        def transposed_times(values: Matrix) -> Matrix:
            filtered = values - theta[1] * (error_filter.transpose @ values)
            return solve(lag_transposed_times(filtered), True)

        return [(times, transposed_times), *self._error.score_products(theta[1:])]

    def draw(self, theta: Theta, trend: Vector, noise: Vector) -> Vector:
        return self.mean(theta, self._error.draw(theta[1:], trend, noise))
