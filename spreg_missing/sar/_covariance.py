"""Covariances of (beta, rho).

Either information matrix, inverted, is the covariance of beta at a known rho, plus the error of
rho carried along the slope of beta in rho. They differ in that slope and in rho's information.
"""

import numpy as np

from spreg_missing._types import Matrix, Vector
from spreg_missing.linalg._dense import normal_solve
from spreg_missing.linalg._gram import ColumnGram
from spreg_missing.sar._estimate import Estimate
from spreg_missing.sar._likelihood import Likelihood, Projection

EXPECTED_UP_TO = 20_000  # units, by default


def default_type(likelihood: Likelihood) -> str:
    complete = not len(likelihood.missing)
    return "expected" if complete and likelihood.nobs <= EXPECTED_UP_TO else "observed"


def given_rho(at: Projection, scale: float) -> Matrix:
    return scale * normal_solve(at.design, np.eye(len(at.design)))


def observed(likelihood: Likelihood, estimate: Estimate, at: Projection) -> Matrix:
    """From the curvature of the profile likelihood."""
    assert estimate.local is not None
    moves = likelihood.sensitivity(at)
    information = (
        likelihood.nobs / 2 * (moves.ssr_curvature / at.ssr - (moves.ssr_slope / at.ssr) ** 2)
        - estimate.local.derivatives(estimate.local.jacobian)[1]
    )
    return _combine(given_rho(at, estimate.ssr / likelihood.nobs), moves.beta_slope, information)


def expected(likelihood: Likelihood, estimate: Estimate, at: Projection) -> Matrix:
    """For complete data. With V = W A^-1, the derivatives of -log|A| are tr V and tr VV."""
    assert estimate.local is not None
    spatial, design, n = likelihood.spatial, likelihood.design, likelihood.nobs
    scale, slope = estimate.ssr / n, np.zeros(len(estimate.beta))
    first, second = estimate.local.derivatives(estimate.local.logdet)
    square_trace = ColumnGram(spatial.matrix, np.arange(n)).square_trace(at.rho)
    information = square_trace - second - 2 * first**2 / n
    if likelihood.kind == "lag":
        drift = spatial.matrix @ spatial.solve(
            at.rho, design.matrix @ estimate.beta + design.offset
        )
        for _ in range(2):  # The second pass gives the normal equations the accuracy of QR.
            step = normal_solve(at.design, design.matrix.T @ drift)
            slope, drift = slope - step, drift - design.matrix @ step
        information += drift @ drift / scale
    return _combine(given_rho(at, scale), slope, information)


def _combine(known: Matrix, slope: Vector, information: float) -> Matrix:
    """NaN if the likelihood does not curve downwards."""
    direction = np.append(slope, 1.0)
    covariance = np.outer(direction, direction) / (information if information > 0 else np.nan)
    covariance[:-1, :-1] += known
    return covariance


COVARIANCES = {"expected": expected, "observed": observed}
