"""method="vml": Pace and Barry's (1997) grid over rho, with LeSage and Pace's (2004) plug-in.

It alternates two steps: the complete-data maximum on the grid, taking the imputations for data,
and new imputations at that maximum.
"""

from functools import partial

import numpy as np

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Vector
from spreg_missing.linalg._dense import back_solve, triangle
from spreg_missing.linalg._grid import logdet_grid
from spreg_missing.sar._fit import Estimate
from spreg_missing.sar._problem import Problem
from spreg_missing.sar.estimators._covariance import Solution
from spreg_missing.sar.estimators._estimator import Settings
from spreg_missing.sar.estimators._ml import with_covariance
from spreg_missing.sar.estimators._warnings import edge_warning
from spreg_missing.sar.likelihood._simultaneous import SimultaneousLikelihood
from spreg_missing.sar.search._line import expand_at

GRID = np.arange(-999, 1000) / 1000  # times one over the spectral radius
TOLERANCE = 1e-8  # for the largest change in an imputation, in residual standard deviations
MAX_ITERATIONS = 5_000


def plug_in(problem: Problem, settings: Settings, pool: Workers) -> Estimate:
    return with_covariance(lambda: _iterate(problem, pool), problem, settings, pool)


def _iterate(problem: Problem, pool: Workers) -> Solution:
    regression = problem.regression
    assert isinstance(regression, SimultaneousLikelihood)
    spatial = problem.process.filters[0].base
    rhos = GRID / spatial.spectrum.radius
    logdets = spatial.remembered(rhos, partial(logdet_grid, spatial, rhos, pool))
    on_grid = _GridRegression(regression, rhos)

    gls = regression.gls((0.0,))
    at_rho = _CompletedRegression(regression, 0.0)
    response = regression.completed_response(gls)
    converged = False
    for _ in range(MAX_ITERATIONS):
        pool.progress.advance()
        best = int(np.argmax(logdets - regression.units / 2 * np.log(on_grid.ssr(response))))
        rho = float(rhos[best])
        if rho != gls.theta[0]:
            gls = regression.gls((rho,))
            at_rho = _CompletedRegression(regression, rho)
        beta, errors = at_rho.fit(response)
        ssr = float(errors[regression.observed] @ errors[regression.observed])
        imputed = regression.missing_means(gls, beta)
        change = np.abs(imputed - response[regression.missing]).max(initial=0)
        response[regression.missing] = imputed
        rounding = 1e-14 * abs(regression.stand_in)
        converged = change <= TOLERANCE * np.sqrt(ssr / regression.nobs) + rounding
        if converged:
            break

    # This is the exact likelihood, but at the plug-in's scale, which is not the best one.
    local = expand_at(problem.likelihood, rho, pool)
    llf = problem.likelihood.llf(local.log_jacobian[0], ssr)
    llf -= regression.nobs / 2 * (gls.ssr / ssr - 1)
    (name,) = regression.names
    edge = edge_warning(name, rho, 'method="ml" can search beyond this grid.')
    bias = f'Plugging in imputations overstates {name}. method="ml" is exact.'
    return Solution(
        gls=gls,
        beta=beta,
        ssr=ssr,
        llf=float(llf),
        curvature=local.curvature,
        converged=bool(converged),
        warnings=(edge,) if best in (0, len(rhos) - 1) else (),
        notes=(bias,) if regression.has_gaps else (),
    )


class _GridRegression:
    """Complete-data least squares at every rho of a grid, in one array operation."""

    def __init__(self, regression: SimultaneousLikelihood, rhos: Vector) -> None:
        self._regression = regression
        self._rhos = rhos
        coefficients = list(
            regression.expansion.design_polynomial(regression.design.matrix).values()
        )
        # The basis spans Z(rho) for every rho. If Z depends on rho, each has its own span in it.
        self._basis, upper = np.linalg.qr(np.hstack(coefficients))
        self._spans = None
        if len(coefficients) > 1:
            plain, lagged = np.hsplit(upper, 2)
            self._spans = np.linalg.qr(plain - rhos[:, None, None] * lagged)[0]

    def ssr(self, response: Vector) -> Vector:
        """What lies outside the basis is a quadratic in rho; the rest has few coordinates."""
        offset = self._regression.design.offset
        polynomial = self._regression.expansion.response_polynomial(response, offset)
        pair = np.column_stack(list(polynomial.values()))
        inside = self._basis.T @ pair
        outside = triangle(pair - self._basis @ inside)
        ssr = (outside[0, 0] - self._rhos * outside[0, 1]) ** 2 + (self._rhos * outside[1, 1]) ** 2
        if self._spans is None:
            return ssr
        filtered = (inside[:, 0] - self._rhos[:, None] * inside[:, 1])[:, :, None]
        residuals = filtered - self._spans @ (self._spans.transpose(0, 2, 1) @ filtered)
        return ssr + (residuals**2).sum(axis=(1, 2))


class _CompletedRegression:
    """Least squares at one rho, taking the imputations for data."""

    def __init__(self, regression: SimultaneousLikelihood, rho: float) -> None:
        self._regression = regression
        self._rho = rho
        design, *lagged = regression.expansion.design_polynomial(regression.design.matrix).values()
        self._basis, self._triangle = np.linalg.qr(design - rho * lagged[0] if lagged else design)

    def fit(self, response: Vector) -> tuple[Vector, Vector]:
        """The coefficients and the residuals."""
        offset = self._regression.design.offset
        plain, lagged = self._regression.expansion.response_polynomial(response, offset).values()
        filtered = plain - self._rho * lagged
        coordinates = self._basis.T @ filtered
        return back_solve(self._triangle, coordinates), filtered - self._basis @ coordinates
