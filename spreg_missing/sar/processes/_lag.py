"""The spatial lag model: y = rho W y + X beta + e."""

from scipy import sparse

from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._polynomial import Polynomial
from spreg_missing.sar.likelihood._simultaneous import SimultaneousLikelihood
from spreg_missing.sar.processes._error import Error
from spreg_missing.sar.processes._process import Places, Process, Title


class Lag(Process):
    """With A = I - rho W, the innovations are A y - X beta."""

    names = ("rho",)
    title = Title("SLM", "Spatial Lag Model")
    durbin_title = Title("SDM", "Spatial Durbin Model")
    description = "a lag model"
    lags_response = True

    @classmethod
    def ways_to_nest(cls, restricted: type[Process]) -> list[Places]:
        """An error model is a lag model that has the lags of its terms."""
        return [(0,)] if restricted in (Lag, Error) else []

    def regression(self, design: Design) -> SimultaneousLikelihood:
        return SimultaneousLikelihood(design, self.parameters, self)

    def design_polynomial(self, columns: Matrix) -> Polynomial:
        return {(0,): columns}

    def response_polynomial(self, response: Vector, offset: Vector) -> Polynomial:
        return {(0,): response - offset, (1,): self.weights @ response}

    def mean(self, theta: Theta, trend: Matrix) -> Matrix:
        return self.filters[0].solve(theta[0], trend)

    def filtered_design(self, theta: Theta, columns: Matrix) -> Matrix:
        return columns

    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        return columns

    def draw(self, theta: Theta, trend: Vector, noise: Vector) -> Vector:
        return self.mean(theta, trend + noise)
