"""The spatial error model: y = X beta + u, with u = lambda W u + e."""

from scipy import sparse

from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._polynomial import Polynomial
from spreg_missing.sar.likelihood._simultaneous import SimultaneousLikelihood
from spreg_missing.sar.processes._process import ErrorProcess, Title


class Error(ErrorProcess):
    """With A = I - lambda W, the innovations are A (y - X beta)."""

    names = ("lambda",)
    title = Title("SEM", "Spatial Error Model")
    durbin_title = Title("SDEM", "Spatial Durbin Error Model")
    description = "an error model"

    def regression(self, design: Design) -> SimultaneousLikelihood:
        return SimultaneousLikelihood(design, self.parameters, self)

    def design_polynomial(self, columns: Matrix) -> Polynomial:
        return {(0,): columns, (1,): self.weights @ columns}

    def response_polynomial(self, response: Vector, offset: Vector) -> Polynomial:
        # An offset is filtered just as X beta is.
        return self.design_polynomial(response - offset)

    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        """A'A times the columns."""
        filtered = columns - theta[0] * sparse_product(self.weights, columns)
        return filtered - theta[0] * sparse_product(self.weights.T.tocsr(), filtered)

    def covariance_form(self, theta: Theta, columns: Matrix) -> Matrix:
        """Cov(u) is A^-1 A'^-1 times the scale."""
        solved = self.filters[0].solve(theta[0], columns, transposed=True)
        return solved.T @ solved

    def draw(self, theta: Theta, trend: Vector, noise: Vector) -> Vector:
        return trend + self.filters[0].solve(theta[0], noise)
