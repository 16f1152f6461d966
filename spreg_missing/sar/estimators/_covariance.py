"""Covariances of (beta, theta), from the information of a likelihood.

Either information matrix, inverted, is the covariance of beta at a known theta, plus the error of
theta carried along the gradient of beta in theta. They differ in that gradient and in theta's
variance.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg.lapack import dpotrf

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.linalg._dense import normal_solve
from spreg_missing.sar._fit import Maximum
from spreg_missing.sar._problem import Problem
from spreg_missing.sar.likelihood._regression import GLS, Regression
from spreg_missing.sar.search._peaks import Curvature

# Beyond this many units the expected information costs more than the fit, so is not the default.
MAX_UNITS_FOR_EXPECTED = 20_000


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Where a method that has a likelihood ended."""

    gls: GLS
    beta: Vector
    ssr: float
    llf: float
    curvature: Curvature
    converged: bool
    warnings: tuple[str, ...]
    maximum: Maximum | None = None
    is_flat: bool = False  # whether the peak is only a ripple of rounding
    notes: tuple[str, ...] = ()
    history: tuple[tuple[float, float], ...] = ()


def covariance_given_theta(design_triangle: Matrix, scale: float) -> Matrix:
    """scale (R'R)^-1."""
    return scale * normal_solve(design_triangle, np.eye(len(design_triangle)))


def joint_covariance(given_theta: Matrix, beta_gradient: Matrix, information: Matrix) -> Matrix:
    """From theta's profile information. NaN if the likelihood does not curve downwards."""
    size = len(information)
    gradient = np.concatenate([beta_gradient, np.eye(size)])
    upper, failed_pivot = dpotrf(information)
    if failed_pivot or not np.isfinite(information).all():
        return np.full((len(gradient), len(gradient)), np.nan)
    covariance = gradient @ normal_solve(upper, gradient.T)
    covariance[:-size, :-size] += given_theta
    return covariance


class Information(ABC):
    """It is made before the search, so that its own preparation can run beside that."""

    def __init__(self, problem: Problem, pool: Workers) -> None:
        self._problem = problem
        self._pool = pool

    @abstractmethod
    def covariance(self, solution: Solution) -> Matrix: ...


class Observed(Information):
    """From the curvature of the profile likelihood."""

    def covariance(self, solution: Solution) -> Matrix:
        regression = self._problem.regression
        beta_gradient, information = observed_information(regression, solution)
        scale = solution.ssr / regression.nobs
        given_theta = covariance_given_theta(solution.gls.design_triangle, scale)
        return joint_covariance(given_theta, beta_gradient, information)


def observed_information(regression: Regression, solution: Solution) -> tuple[Matrix, Matrix]:
    """The gradient of beta in theta, and theta's profile information."""
    # The profile is l = log_jacobian - df/2 log(SSR) + constant, and the information is -l''.
    gls = solution.gls
    derivatives = regression.derivatives(gls)
    log_ssr_gradient = derivatives.ssr_gradient / gls.ssr
    log_ssr_hessian = derivatives.ssr_hessian / gls.ssr
    log_ssr_hessian -= np.outer(log_ssr_gradient, log_ssr_gradient)
    information = regression.df / 2 * log_ssr_hessian - solution.curvature.hessian
    return derivatives.beta_gradient, information


class Expected(Information):
    """For complete data. With the precision P and J = log|P| / 2, theta's information is

        tr(P^-1 P'') / 2 - J'' - 2 J' J'^T / n,

    the last term being the cost of the unknown scale. Where theta moves the mean, that adds more.
    """

    def __init__(self, problem: Problem, pool: Workers) -> None:
        if problem.regression.has_gaps:
            raise InputError(
                'cov_type="expected" is not valid when responses are missing at random. '
                'Use cov_type="observed".'
            )
        super().__init__(problem, pool)
        self._analysed = pool.start(problem.regression.precision_curvature)

    def covariance(self, solution: Solution) -> Matrix:
        gls = solution.gls
        precision_curvature = self._analysed()
        trace_term = self._pool.start(partial(precision_curvature, gls.theta))
        nobs = self._problem.regression.nobs
        scale = solution.ssr / nobs
        gradient = solution.curvature.own_gradient
        information = -solution.curvature.own_hessian - 2 * np.outer(gradient, gradient) / nobs
        beta_gradient = np.zeros((len(solution.beta), len(gradient)))
        if self._problem.process.lags_response:
            coefficients, unexplained = self._regress_lagged_mean(solution)
            beta_gradient[:, 0] = -coefficients
            information[0, 0] += unexplained @ unexplained / scale
        given_theta = covariance_given_theta(gls.design_triangle, scale)
        return joint_covariance(given_theta, beta_gradient, information + trace_term())

    def _regress_lagged_mean(self, solution: Solution) -> tuple[Vector, Vector]:
        """The coefficients and the residuals of W E(y) on the design, both filtered."""
        process = self._problem.standard_process
        design = self._problem.regression.design
        theta = solution.gls.theta
        mean = process.mean(theta, design.matrix @ solution.beta + design.offset)
        residuals = process.filtered_design(theta, process.weights @ mean)
        columns = process.filtered_design(theta, design.matrix)
        coefficients = np.zeros(len(solution.beta))
        for _ in range(2):  # The second pass gives the normal equations the accuracy of QR.
            step = normal_solve(solution.gls.design_triangle, columns.T @ residuals)
            coefficients += step
            residuals = residuals - columns @ step
        return coefficients, residuals


class Blockwise(Observed):
    """As R's spautolm reports it: beta's covariance takes theta as known."""

    def covariance(self, solution: Solution) -> Matrix:
        observed = super().covariance(solution)
        scale = solution.ssr / self._problem.regression.nobs
        k = len(solution.beta)
        covariance = np.zeros_like(observed)
        covariance[:k, :k] = covariance_given_theta(solution.gls.design_triangle, scale)
        covariance[k:, k:] = observed[k:, k:]
        return covariance


INFORMATIONS: dict[str, type[Information]] = {"expected": Expected, "observed": Observed}


def default_cov_type(problem: Problem) -> str:
    regression = problem.regression
    is_affordable = regression.nobs <= MAX_UNITS_FOR_EXPECTED
    return "expected" if is_affordable and not regression.has_gaps else "observed"
