"""Moran's test of a spatial model's residuals, allowing for the estimate of theta.

This is Neyman's C(alpha): the parameters' scores are projected out of Moran's statistic. Let M
project out the design and the missing units' columns, so that the residuals are e = M e. Let s2 be
e'e / df. For each parameter the innovations' derivative is -(G e + d), and

    q = e'W e / s2 - tr(M U)                  U = (W + W') / 2
    s = (e'G e + e'd) / s2 - tr(M V)          V = (G + G') / 2

have the covariances c(U, V) = 2 df / (df + 2) (tr(MUMV) - tr(MU) tr(MV) / df), to which the
scores' add d'M d / s2. Then z is q less its regression on s, over that residual's spread.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from spreg_missing._parallel._threads import Workers, workers
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.autocorrelation._tests import MoranTest
from spreg_missing.linalg._dense import back_solve
from spreg_missing.linalg._probes import Probes
from spreg_missing.sar._fit import Fit

# Where a parameter is zero, its score can be Moran's statistic itself, and z is a limit of 0 / 0.
# So the score is taken no nearer to zero than this, as a share of the safe interval's end.
LEAST_THETA = 1e-4

Operator = Callable[[Matrix], Matrix]


class Statistics(NamedTuple):
    """What q and the scores are made of."""

    residuals: Vector
    annihilate: Operator  # the product with M
    operators: list[Operator]  # those with U, and then with each parameter's V
    drifts: Matrix  # M d, for each parameter


def adjusted_moran(fit: Fit) -> MoranTest:
    weights = fit.problem.process.weights
    with workers(fit.threads, weights.nnz, "Moran's test") as pool:
        columns = fit.problem.regression.residual_columns(fit.gls)
        annihilate = _annihilator(fit, columns[:, :-1])
        symmetric = fit.symmetric_weights
        statistics = Statistics(
            residuals=columns @ fit.gls.contrast,
            annihilate=annihilate,
            operators=[symmetric.__matmul__, *_score_operators(fit)],
            drifts=annihilate(_drifts(fit)),
        )
        return neyman_test(fit, statistics, Probes(symmetric), pool)


def neyman_test(fit: Fit, given: Statistics, probes: Probes, pool: Workers) -> MoranTest:
    residuals, annihilate, operators, drifts = given
    regression = fit.problem.regression
    df = regression.nobs - regression.absorbed - len(fit.estimate.beta)
    if df < 2 + len(fit.estimate.theta) or not residuals.any():
        raise InputError("Moran's test needs more observed units, and residuals.")
    traces, products = _traces(operators, annihilate, probes, pool)
    forms = np.array([residuals @ operator(residuals) for operator in operators])

    scale = residuals @ residuals / df
    statistics = forms / scale - traces
    statistics[1:] += residuals @ drifts / scale
    covariance = 2 * df / (df + 2) * (products - np.outer(traces, traces) / df)
    covariance[1:, 1:] += drifts.T @ drifts / scale
    slopes = _regression_on_scores(covariance)
    variance = covariance[0, 0] - slopes @ covariance[1:, 0]
    if not variance > 1e-13 * products[0, 0]:
        raise InputError("Moran's I cannot vary: too few observed units are linked, or all are.")
    z = (statistics[0] - slopes @ statistics[1:]) / np.sqrt(variance)

    to_moran = n_over_s0(fit.problem.process.weights) / df  # I is q + tr(MU), times this
    return MoranTest(
        I=float(to_moran * forms[0] / scale),
        expected=float(to_moran * (traces[0] + slopes @ statistics[1:])),
        variance=float(to_moran**2 * variance),
        statistic=float(z),
        pvalue=float(2 * special.ndtr(-abs(z))),
    )


def moran_scatter(fit: Fit, test: MoranTest) -> tuple[Vector, Vector]:
    """The residuals that the test takes, and their lags less what it expects of those.

    A unit whose response is missing has a residual too: that of its imputation.
    """
    weights = fit.problem.process.weights
    residuals = fit.problem.regression.residual_columns(fit.gls) @ fit.gls.contrast
    return residuals, weights @ residuals - test.expected / n_over_s0(weights) * residuals


def n_over_s0(weights: sparse.csr_array) -> float:
    """As in R, units without neighbours are not counted."""
    return float(np.count_nonzero(np.diff(weights.indptr)) / weights.sum())


def _annihilator(fit: Fit, design: Matrix) -> Operator:
    """The product with M. The missing units' columns are already projected out of `design`."""
    basis = back_solve(fit.gls.design_triangle, design.T, transposed=True).T

    def annihilate(values: Matrix) -> Matrix:
        values = fit.problem.regression.without_missing(fit.gls, values)
        fitted = basis @ (basis.T @ values)
        return np.subtract(values, fitted, out=fitted)

    return annihilate


def _score_operators(fit: Fit) -> list[Operator]:
    """The product with each parameter's V."""
    process = fit.problem.standard_process
    process.check_valid(fit.estimate.theta)
    theta = away_from_zero(fit)

    def symmetric_part(times: Operator, transposed_times: Operator, values: Matrix) -> Matrix:
        image = times(values)
        image += transposed_times(values)
        image *= 0.5
        return image

    return [partial(symmetric_part, *products) for products in process.score_products(theta)]


def away_from_zero(fit: Fit) -> Theta:
    """The spatial parameters."""
    theta = []
    for parameter, value in zip(fit.problem.process.parameters, fit.estimate.theta, strict=False):
        least = LEAST_THETA * parameter.safe_interval().upper
        theta.append(value if abs(value) > least else float(np.copysign(least, value)))
    return tuple(theta)


def _drifts(fit: Fit) -> Matrix:
    """A column d for each parameter. Only a lag of the response moves the mean."""
    process = fit.problem.standard_process
    design = fit.problem.regression.design
    theta = fit.estimate.theta
    drifts = np.zeros((len(design.response), len(theta)))
    if process.lags_response:
        mean = process.mean(theta, design.matrix @ fit.gls.beta + design.offset)
        drifts[:, 0] = process.filtered_design(theta, process.weights @ mean)
    return drifts


def _traces(
    operators: list[Operator], annihilate: Operator, probes: Probes, pool: Workers
) -> tuple[Vector, Matrix]:
    """tr(M B) for each operator B, and tr(M B M C) for each pair.

    All take the same probes, so that their errors largely cancel in z.
    """

    def of_block(colours: range) -> tuple[Vector, Matrix]:
        projected = annihilate(probes.block(colours))
        images = [annihilate(operator(projected)).ravel() for operator in operators]
        traces = np.array([image @ projected.ravel() for image in images])
        return traces, np.array([[first @ second for second in images] for first in images])

    parts = pool.map(of_block, probes.blocks)
    return np.sum([part[0] for part in parts], axis=0), np.sum([part[1] for part in parts], axis=0)


def _regression_on_scores(covariance: Matrix) -> Vector:
    """The first statistic's coefficients on the others, two of which may be all but the same."""
    if len(covariance) == 1:
        return np.empty(0)
    spreads = np.sqrt(np.maximum(covariance.diagonal()[1:], np.finfo(float).tiny))
    correlation = covariance[1:, 1:] / np.outer(spreads, spreads)
    return np.linalg.lstsq(correlation, covariance[1:, 0] / spreads, rcond=1e-12)[0] / spreads
