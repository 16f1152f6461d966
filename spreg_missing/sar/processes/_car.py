"""The conditional autoregression: y = X beta + u, with Cov(u) = scale (I - lambda W)^-1."""

from typing import Self

from scipy import sparse

from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._pencil import Pencil
from spreg_missing.sar.data._units import Units
from spreg_missing.sar.likelihood._conditional import ConditionalLikelihood
from spreg_missing.sar.likelihood._parameters import Parameter, SpatialParameter
from spreg_missing.sar.processes._process import ErrorProcess, Title
from spreg_missing.weights._weights import network_of


class CAR(ErrorProcess):
    """The filter is the precision itself, and not a root of it, so W must be symmetric."""

    names = ("lambda",)
    title = Title("CAR", "Conditional Autoregression")
    durbin_title = title
    description = "a CAR model"
    has_innovations = False

    @classmethod
    def on(cls, units: Units) -> Self:
        if units.weights is not None:
            network_of(units.weights).check_symmetric("car()")
        return super().on(units)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (SpatialParameter("lambda", self.filters[0].base, power=0.5),)

    def regression(self, design: Design) -> ConditionalLikelihood:
        return ConditionalLikelihood(design, self.parameters, self.filters[0])

    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        return columns - theta[0] * sparse_product(self.weights, columns)

    def covariance_form(self, theta: Theta, columns: Matrix) -> Matrix:
        return columns.T @ self.filters[0].solve(theta[0], columns, transposed=True)

    def draw(self, theta: Theta, trend: Vector, noise: Vector) -> Vector:
        precision = Pencil.of([self.weights], symmetric=True).factor([-theta[0]])
        return trend + precision.correlate(noise)
