"""A likelihood that is generalised least squares at each theta, with missing responses.

U(theta) is the filtered design with the filtered response as its last column, so that the errors
are U [-beta, 1]. In U a missing response holds a stand-in. Its distance from that, its `shift`, is
solved for like a coefficient. Q is the missing responses' block of the precision matrix, times the
scale; integrating them out adds -log|Q| / 2 to the log-Jacobian.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._types import Mask, Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._dense import coefficients
from spreg_missing.linalg._gram import GramFactor
from spreg_missing.sar.likelihood._likelihood import DataTerms, Likelihood
from spreg_missing.sar.likelihood._parameters import Parameter


@dataclass(frozen=True)
class GLS:
    """Generalised least squares at one theta, over beta and the missing responses."""

    theta: Theta
    triangle: Matrix  # R of a QR factorisation of U, once the missing units are projected out
    loadings: Matrix  # the coefficients of U's columns on the missing units
    factor: GramFactor | None  # of Q; None if Q is empty or the identity

    @property
    def design_triangle(self) -> Matrix:
        """R of the design alone. Given theta, beta has the covariance scale (R'R)^-1."""
        return self.triangle[:-1, :-1]

    @cached_property
    def beta(self) -> Vector:
        return coefficients(self.triangle)

    @property
    def ssr(self) -> float:
        return float(self.triangle[-1, -1] ** 2)

    @property
    def log_jacobian(self) -> float:
        """-log|Q| / 2."""
        return 0.0 if self.factor is None else -self.factor.logdet / 2

    @cached_property
    def contrast(self) -> Vector:
        """[-beta, 1], which turns U into the errors."""
        return np.concatenate([-self.beta, [1.0]])

    @property
    def shift(self) -> Vector:
        """The expected missing responses, less the stand-in."""
        return -self.loadings @ self.contrast

    def missing_variances(self) -> Vector:
        """The diagonal of Q^-1: the missing responses' variances, over the scale."""
        if self.factor is None:
            return np.ones(len(self.loadings))
        return self.factor.inverse_diagonal()


@dataclass(frozen=True)
class Derivatives:
    """How the least-squares solution moves with theta, which runs along the last axis."""

    ssr_gradient: Vector
    ssr_hessian: Matrix
    beta_gradient: Matrix
    shift_gradient: Matrix  # with beta held still


class Regression(Likelihood, Caching):
    """What estimators, imputations and tests need besides the likelihood's value."""

    absorbed = 0  # coefficients that are estimated besides beta, as a panel's fixed effects are

    def __init__(self, design: Design, parameters: Sequence[Parameter]) -> None:
        self.design = design
        self.observed: Mask = ~np.isnan(design.response)
        (self.missing,) = (~self.observed).nonzero()
        self.nobs = len(self.observed) - len(self.missing)
        self.has_gaps = len(self.missing) > 0
        self.stand_in = float(design.response[self.observed].sum()) / max(self.nobs, 1)
        units = len(self.observed)
        super().__init__(parameters, df=self.nobs, units=units, is_costly=self.has_gaps)

    @property
    def filled_response(self) -> Vector:
        """With the stand-in for each that is missing."""
        return np.where(self.observed, self.design.response, self.stand_in)

    def completed_response(self, gls: GLS) -> Vector:
        """With its expectation for each that is missing."""
        response = self.design.response.copy()
        response[self.missing] = self.stand_in + gls.shift
        return response

    def missing_means(self, gls: GLS, beta: Vector) -> Vector:
        """E(y_m | y_o), at any beta."""
        return self.stand_in + gls.loadings @ np.append(beta, -1.0)

    def data_terms(self, theta: Theta) -> DataTerms:
        gls = self.gls(theta)
        return DataTerms(gls.log_jacobian, gls.ssr)

    @abstractmethod
    def gls(self, theta: Theta) -> GLS: ...

    @abstractmethod
    def residual_columns(self, gls: GLS) -> Matrix:
        """A row for each unit, whose product with [-beta, 1] is that unit's residual."""

    @abstractmethod
    def derivatives(self, gls: GLS) -> Derivatives: ...

    @abstractmethod
    def precision_curvature(self) -> Callable[[Theta], Matrix]:
        """The function tr(P^-1 P'') / 2 of theta, P being the precision of all the responses.

        The expected information needs it. Any analysis of P is done before it is returned.
        """

    def without_missing(self, gls: GLS, values: Matrix) -> Matrix:
        """Innovations with the missing responses' part projected out, as it is of the residuals."""
        return (values.T * self.observed).T
