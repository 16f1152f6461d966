"""Moran's test of least-squares residuals, with Cliff and Ord's moments.

The residuals are M e, where M = N - basis basis' and N zeroes the missing units' rows. The moments
of I need tr(MU) and tr(MUMU), for U = (W + W') / 2.
"""

import numpy as np
from scipy import sparse, special

from spreg_missing._utils._errors import InputError, warn
from spreg_missing._utils._types import Mask, Matrix, Vector
from spreg_missing.autocorrelation._tests import MoranTest
from spreg_missing.autocorrelation._values import Variable
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test

# A mean this small beside the residuals' spread is rounding, and does not move the test.
MAX_RELATIVE_MEAN = 1e-6


def residual_moran(
    weights: sparse.csr_array,
    symmetric: sparse.csr_array,
    residuals: Vector,
    basis: Matrix,
    observed: Mask,
) -> MoranTest:
    """`symmetric` is U. As in R, units without neighbours are not counted."""
    linked = np.diff(weights.indptr) > 0
    df = int((linked & observed).sum()) - basis.shape[1]
    if df < 2 or not residuals.any():
        raise InputError("Moran's test needs more observed units with neighbours, and residuals.")

    # NUN is U among the observed units, whose diagonal is zero. So, with Q the basis,
    # tr(MU) = -tr(Q'UQ), and tr(MUMU) = |NUN|^2 + |Q'UQ|^2 - 2 |NUQ|^2.
    is_among_observed = np.repeat(observed, np.diff(symmetric.indptr))
    is_among_observed &= observed.take(symmetric.indices)
    among_observed = symmetric.data * is_among_observed
    lagged_basis = symmetric @ basis
    within_basis = basis.T @ lagged_basis
    annihilated = lagged_basis.compress(observed, axis=0)
    trace = -np.trace(within_basis)
    trace_of_square = float(among_observed @ among_observed)
    trace_of_square += np.vdot(within_basis, within_basis) - 2 * np.vdot(annihilated, annihilated)

    n_over_s0 = linked.sum() / weights.sum()
    value = n_over_s0 * (residuals @ (weights @ residuals)) / (residuals @ residuals)
    expected = n_over_s0 * trace / df
    variance = n_over_s0**2 * (2 * trace_of_square + trace**2) / (df * (df + 2)) - expected**2
    if not variance > 1e-12 * expected**2:
        raise InputError("Moran's I cannot vary: too few observed units are linked, or all are.")
    z = (value - expected) / np.sqrt(variance)
    pvalue = 2 * special.ndtr(-abs(z))
    return MoranTest(float(value), float(expected), float(variance), float(z), float(pvalue))


def for_other_residuals(test: MoranTest, weights: sparse.csr_array, residuals: Vector) -> MoranTest:
    """The same moments, with the I of a rescaling of the residuals, such as the studentised."""
    n_over_s0 = np.count_nonzero(np.diff(weights.indptr)) / weights.sum()
    value = float(n_over_s0 * (residuals @ (weights @ residuals)) / (residuals @ residuals))
    z = float((value - test.expected) / np.sqrt(test.variance))
    return MoranTest(value, test.expected, test.variance, z, float(2 * special.ndtr(-abs(z))))


def error_score_test(residuals: Variable) -> ChiSquareTest:
    """Burridge's (1980) test, (n e'We / e'e)^2 / tr(W'W + WW), which needs only the residuals."""
    residuals.check_enough_links()
    errors = residuals.values / np.abs(residuals.values).max()
    if abs(errors.mean()) > MAX_RELATIVE_MEAN * errors.std():
        warn(
            f"The residuals' mean is {residuals.values.mean():.3g}, not zero, and the test takes a "
            "common mean for dependence. Pass the residuals of a fit that has an intercept."
        )
    score = len(errors) * errors @ (residuals.matrix @ errors) / (errors @ errors)
    return chi_square_test(score**2 / residuals.weight_sums().s1, 1)
