"""Anselin's (1988) score test for autocorrelation that a lag model leaves in its errors.

With A = I - rho W, the statistic is (e'We / s2)^2 / (tr(B) - tr(B A^-1)^2 var(rho)), where
B = (W + W') W.
"""

from scipy import sparse

from spreg_missing._parallel._threads import single_threaded_blas
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._pencil import Pencil
from spreg_missing.sar._fit import Fit
from spreg_missing.sar.postestimation.hypotheses._residual_tests import moran

# For a derivative of a log-determinant, as a share of the distance to the nearest singularity.
DIFFERENCE_STEP = 1e-4


def lag_residual_test(fit: Fit) -> ChiSquareTest:
    """That needs the expected information and equal variances. Otherwise it is Moran's z, squared.

    The two tests are the same in large samples.
    """
    if fit.estimate.cov_type != "expected" or (fit.problem.row_factors != 1).any():
        return chi_square_test(moran(fit).statistic ** 2, 1)
    weights = fit.problem.process.weights
    product = sparse_product(sparse.csr_array(weights + weights.T), weights)
    score = fit.residuals @ (weights @ fit.residuals) / fit.estimate.scale
    variance = product.trace() - _inverse_trace(fit, product) ** 2 * fit.estimate.covariance[-1, -1]
    return chi_square_test(score**2 / variance, 1)


def _inverse_trace(fit: Fit, product: sparse.csr_array) -> float:
    """tr(B A^-1), which is the derivative of log|A + t B| at zero."""
    process = fit.problem.process
    (rho,) = fit.estimate.theta
    interval = process.parameters[0].interval_holding(rho)
    step = DIFFERENCE_STEP * interval.room(rho) / interval.width / product.sum(axis=1).max()
    product.sort_indices()
    pencil = Pencil.of([process.weights, product], symmetric=False)
    with single_threaded_blas:
        return (pencil.logdet([-rho, step]) - pencil.logdet([-rho, -step])) / (2 * step)
