"""Covariances of (beta, rho).

Either information matrix, inverted, is the covariance of beta at a known rho, plus the error of
rho carried along the slope of beta in rho. They differ in that slope and in rho's information.
"""

from functools import partial

import numpy as np

from spreg_missing._errors import InputError
from spreg_missing._types import Matrix, Vector
from spreg_missing.linalg._dense import normal_solve
from spreg_missing.linalg._gram import whole_gram
from spreg_missing.linalg._threads import Workers
from spreg_missing.sar._estimate import Estimate
from spreg_missing.sar._likelihood import Likelihood, Projection

EXPECTED_UP_TO = 20_000  # units, by default


def default_type(likelihood: Likelihood) -> str:
    complete = not len(likelihood.missing)
    return "expected" if complete and likelihood.nobs <= EXPECTED_UP_TO else "observed"


def given_rho(at: Projection, scale: float) -> Matrix:
    return scale * normal_solve(at.design, np.eye(len(at.design)))


class Observed:
    """From the curvature of the profile likelihood."""

    def __init__(self, likelihood: Likelihood, pool: Workers) -> None:
        self._likelihood = likelihood

    def at(self, estimate: Estimate, at: Projection) -> Matrix:
        assert estimate.local is not None
        moves, nobs = self._likelihood.sensitivity(at), self._likelihood.nobs
        bend = moves.ssr_curvature / at.ssr - (moves.ssr_slope / at.ssr) ** 2
        information = nobs / 2 * bend - estimate.local.derivatives(estimate.local.jacobian)[1]
        return _combine(given_rho(at, estimate.ssr / nobs), moves.beta_slope, information)


class Expected:
    """For complete data. With V = W A^-1, the derivatives of -log|A| are tr V and tr VV.

    tr V'V needs A'A, whose analysis can go on while rho is being found.
    """

    def __init__(self, likelihood: Likelihood, pool: Workers) -> None:
        if len(likelihood.missing):
            raise InputError(
                'cov_type="expected" is not valid when responses are missing at random. '
                'Use cov_type="observed".'
            )
        self._likelihood, self._pool = likelihood, pool
        self._gram = pool.start(lambda: whole_gram(likelihood.spatial.matrix))

    def at(self, estimate: Estimate, at: Projection) -> Matrix:
        assert estimate.local is not None
        square_trace = self._pool.start(partial(self._gram().square_trace, at.rho))
        spatial, design, n = (
            self._likelihood.spatial,
            self._likelihood.design,
            self._likelihood.nobs,
        )
        scale, slope = estimate.ssr / n, np.zeros(len(estimate.beta))
        first, second = estimate.local.derivatives(estimate.local.logdet)
        information = -second - 2 * first**2 / n
        if self._likelihood.kind == "lag":
            trend = design.matrix @ estimate.beta + design.offset
            drift = spatial.matrix @ spatial.solve(at.rho, trend)
            for _ in range(2):  # The second pass gives the normal equations the accuracy of QR.
                step = normal_solve(at.design, design.matrix.T @ drift)
                slope, drift = slope - step, drift - design.matrix @ step
            information += drift @ drift / scale
        return _combine(given_rho(at, scale), slope, information + square_trace())


def _combine(known: Matrix, slope: Vector, information: float) -> Matrix:
    """NaN if the likelihood does not curve downwards."""
    direction = np.append(slope, 1.0)
    covariance = np.outer(direction, direction) / (information if information > 0 else np.nan)
    covariance[:-1, :-1] += known
    return covariance


COVARIANCES: dict[str, type[Expected | Observed]] = {"expected": Expected, "observed": Observed}
