"""Tests of a fit's residuals. Each holds with missing responses, or says why it does not."""

import numpy as np
import pandas as pd
from scipy import special

from spreg_missing._parallel._threads import single_threaded_blas
from spreg_missing._utils._errors import InputError, warn
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.autocorrelation._residuals import residual_moran
from spreg_missing.autocorrelation._tests import MoranTest
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test
from spreg_missing.linalg._dense import back_solve, orthonormal_basis
from spreg_missing.sar._fit import Fit
from spreg_missing.sar.likelihood._conditionals import conditionals_of
from spreg_missing.sar.likelihood._independent import IndependentLikelihood
from spreg_missing.sar.postestimation.hypotheses._moran import adjusted_moran

# The score tests, with their degrees of freedom.
RAO_TESTS = {"RSerr": 1, "RSlag": 1, "adjRSerr": 1, "adjRSlag": 1, "SARMA": 2}
ROUNDING = 1e-12  # A relative difference this small is none.
# With this share of a constant outside its columns, a Breusch-Pagan test at 5% rejects up to 5.5%.
MAX_CONSTANT_LEFT = 0.1


def has_innovations(fit: Fit) -> bool:
    """Whether the residuals estimate errors that are independent of each other and of the terms."""
    return fit.problem.process.has_innovations and not fit.estimate.is_instrumented


def _check_innovations(fit: Fit, test: str) -> None:
    process = fit.problem.process
    if not process.has_innovations:
        raise InputError(
            f"{test} does not apply: {process.description}'s residuals are correlated by design."
        )
    if fit.estimate.is_instrumented:
        check_exogenous(fit, test)
        raise InputError(f'{test} does not allow for the endogenous Wy. Use method="ml".')


def check_exogenous(fit: Fit, test: str) -> None:
    if fit.problem.design.endogenous:
        raise InputError(f"{test} does not allow for endogenous regressors.")


def moran(fit: Fit) -> MoranTest:
    """Of the model's own residuals."""
    _check_innovations(fit, "Moran's test")
    return adjusted_moran(fit) if fit.problem.process.names else least_squares_moran(fit)


def least_squares_moran(fit: Fit) -> MoranTest:
    """Of the residuals of least squares on the same columns."""
    regression = IndependentLikelihood(fit.problem.regression.design)
    with single_threaded_blas:
        gls = regression.gls(())
        columns = regression.residual_columns(gls)
        basis = back_solve(gls.design_triangle, columns[:, :-1].T, transposed=True).T
        weights = fit.problem.process.weights
        residuals = columns @ gls.contrast
        return residual_moran(weights, fit.symmetric_weights, residuals, basis, regression.observed)


def rao_scores(fit: Fit) -> pd.DataFrame:
    """Anselin, Bera, Florax and Yoon's (1996) score tests of a least-squares fit.

    Among the observed responses, lambda's score is e' W_oo e / s2, with the variance T. Rho's is
    that plus e' d / s2, with the variance T + d'd / s2, where d is what the terms leave of
    (W X beta)_o. The two parts of rho's score are uncorrelated.
    """
    check_exogenous(fit, "Rao's test")
    regression = fit.problem.regression
    design = regression.design
    observed = regression.observed
    weights = fit.problem.standard_process.weights
    errors = fit.standardised_residuals[observed]
    among_observed = weights[observed][:, observed]
    scale = errors @ errors / len(errors)
    error_variance = (among_observed + among_observed.T).power(2).sum() / 2
    if not error_variance or not scale:
        raise InputError("The score tests need residuals, and links between observed units.")
    error_score = errors @ (among_observed @ errors) / scale

    lagged_trend = (weights @ (design.matrix @ fit.estimate.beta + design.offset))[observed]
    # The errors are orthogonal to the terms only to rounding, which a large mean would magnify.
    basis = np.linalg.qr(design.matrix[observed])[0]
    drift = lagged_trend - basis @ (lagged_trend @ basis)
    mean_score = errors @ drift / scale
    mean_variance = drift @ drift / scale

    statistics = dict.fromkeys(RAO_TESTS, np.nan)
    statistics["RSerr"] = error_score**2 / error_variance
    if drift @ drift <= ROUNDING**2 * (lagged_trend @ lagged_trend):
        warn(
            "The lag of the fitted values is itself a combination of the terms, so lag and error "
            "dependence cannot be told apart: the adjusted tests and SARMA are NaN."
        )
        statistics["RSlag"] = statistics["RSerr"]
    else:
        lag_variance = error_variance + mean_variance
        share = mean_variance / lag_variance
        adjusted_error_score = error_score * share - mean_score * (1 - share)
        statistics["RSlag"] = (error_score + mean_score) ** 2 / lag_variance
        statistics["adjRSerr"] = adjusted_error_score**2 / (error_variance * share)
        statistics["adjRSlag"] = mean_score**2 / mean_variance
        statistics["SARMA"] = statistics["RSerr"] + statistics["adjRSlag"]
    table = pd.DataFrame({"statistic": statistics, "df": RAO_TESTS})
    return table.assign(pvalue=special.chdtrc(table["df"], table["statistic"]))


def breusch_pagan(fit: Fit, studentize: bool, given: Matrix | None = None) -> ChiSquareTest:
    """Regress the squared residuals, over their mean, on the filtered terms or on `given` columns.

    Next to a gap, residuals have a smaller variance by construction. So a spatial model with gaps
    takes its standardised leave-one-out residuals instead, and the terms as they are.
    """
    _check_innovations(fit, "The Breusch-Pagan test")
    process = fit.problem.process
    design = fit.problem.design
    regression = fit.problem.regression
    if regression.has_gaps and process.names:
        residuals = _leave_one_out_residuals(fit)
        columns = design.matrix[regression.observed]
    else:
        residuals = fit.standardised_residuals[regression.observed]
        columns = process.filtered_design(fit.estimate.theta, design.matrix)[regression.observed]
    if given is not None:
        columns = given[regression.observed]
    if given is not None or "Intercept" not in design.names:
        columns = np.column_stack([np.ones(len(columns)), columns])
    basis = orthonormal_basis(columns)
    squares = residuals**2
    excess = squares / squares.mean() - 1 if squares.any() else squares
    if basis.shape[1] < 2 or not np.ptp(excess) > ROUNDING:
        raise InputError(
            "The Breusch-Pagan test needs a covariate, and residuals that vary in size."
        )
    _warn_without_constant(basis)
    explained = ((excess @ basis) ** 2).sum()
    variance = np.mean(excess**2) if studentize else 2  # The normal's is 2.
    return chi_square_test(explained / variance, basis.shape[1] - 1)


def _warn_without_constant(basis: Matrix) -> None:
    """Unequal row sums make the filtered intercept vary, and R's test adds no constant.

    The statistic's mean then exceeds its degrees of freedom by the share of a constant's sum of
    squares that the columns leave.
    """
    share_left = 1 - np.sum(basis.sum(axis=0) ** 2) / len(basis)
    if share_left > MAX_CONSTANT_LEFT:
        warn(
            "The Breusch-Pagan p-value is R's, and is too small: the weights' rows have unequal "
            "sums, so the filtered terms have no constant. For a test that has one, name the "
            'terms, as in spatialreg.bptest_Sarlm(fit, "~ x1 + x2").'
        )


def _leave_one_out_residuals(fit: Fit) -> Vector:
    """Each observed response less its prediction from the others, over that one's spread."""
    regression = conditionals_of(fit.problem.regression, "The Breusch-Pagan test with gaps")
    units = np.flatnonzero(regression.observed)
    with single_threaded_blas:
        matrix, variance = regression.leave_one_out(fit.estimate.theta, units)
    predictions = matrix @ np.append(fit.estimate.beta, 1.0)
    return (regression.design.response[units] - predictions) / np.sqrt(variance)
