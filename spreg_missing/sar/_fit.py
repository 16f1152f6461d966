"""Fits a design: checks that it can be estimated, then runs an estimator and a covariance."""

from dataclasses import dataclass, replace

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from spreg_missing._errors import InputError, check_choice, count, listing, warn
from spreg_missing._types import Matrix
from spreg_missing.formula._formula import Design
from spreg_missing.linalg._dense import independent_columns, triangle
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.linalg._threads import workers
from spreg_missing.sar._covariance import COVARIANCES, default_type, given_rho
from spreg_missing.sar._estimate import PARAMETER, Estimate, least_squares, maximum_likelihood
from spreg_missing.sar._likelihood import Kind, Likelihood
from spreg_missing.sar._vectorised import vectorised

ESTIMATORS = {"ml": maximum_likelihood, "vml": vectorised}
LARGEST = 1e70  # for a column's length or its reciprocal: variances must fit a float
EXACT_FIT = 1e-13  # residuals this small, relative to the response, are rounding


@dataclass(frozen=True)
class Fit:
    likelihood: Likelihood
    estimate: Estimate
    covariance: Matrix
    scale: float
    method: str
    cov_type: str
    threads: int | None


def fit_design(
    design: Design,
    spatial: SpatialFilter,
    kind: Kind,
    method: str,
    cov_type: str | None,
    threads: int | None,
) -> Fit:
    check_choice("method", method, ESTIMATORS)
    if cov_type is not None:
        check_choice("cov_type", cov_type, COVARIANCES)
    with workers(threads, spatial.matrix.nnz) as pool:
        likelihood = checked_likelihood(design, spatial, kind)
        if kind == "none":
            estimate, at = least_squares(likelihood, pool)
            scale = estimate.ssr / (likelihood.nobs - len(estimate.beta))
            return Fit(
                likelihood, estimate, given_rho(at, scale), scale, "ml", "nonrobust", threads
            )
        cov_type = cov_type or default_type(likelihood)
        information = COVARIANCES[cov_type](likelihood, pool)
        try:
            estimate, at = ESTIMATORS[method](likelihood, pool)
            _check_noise(likelihood, at.ssr)
            covariance = information.at(estimate, at)
        except (PivotError, np.linalg.LinAlgError) as error:
            raise InputError(
                f"The likelihood cannot be computed with these weights ({error}): I - "
                f'{PARAMETER[kind]} W is numerically singular. Try them in style "W".'
            ) from error
    if estimate.flat:
        covariance = np.full_like(covariance, np.nan)
    estimate = _with_warnings(estimate, covariance, PARAMETER[kind])
    return Fit(
        likelihood, estimate, covariance, estimate.ssr / likelihood.nobs, method, cov_type, threads
    )


def checked_likelihood(design: Design, spatial: SpatialFilter, kind: Kind) -> Likelihood:
    """Without the aliased columns, and with enough left to estimate from."""
    observed = ~np.isnan(design.response)
    nobs, spatial_parameters = int(observed.sum()), int(kind != "none")
    rows = slice(None) if observed.all() else observed
    upper = triangle(design.matrix[rows], (design.response - design.offset)[rows, None])
    _check_magnitudes([*design.names, "The response"], upper)
    kept = independent_columns(upper[:, :-1])
    if nobs <= len(kept) + spatial_parameters:
        needed = len(design.names) + spatial_parameters
        raise InputError(
            f"Too few observed responses: {nobs} of {len(observed)}, for "
            f"{count(needed, 'parameter')} and a variance. At least {needed + 1} are needed."
        )
    if len(kept) < len(design.names):
        _warn_aliased(design, kept)
        design = replace(
            design, matrix=design.matrix[:, kept], names=[design.names[j] for j in kept]
        )
    if spatial_parameters and not spatial.matrix.nnz:
        raise InputError(f"The weights have no links, so {PARAMETER[kind]} cannot be estimated.")
    likelihood = Likelihood(design, spatial, kind)
    if spatial_parameters:
        _check_noise(likelihood, triangle(upper[:, [*kept, -1]])[-1, -1] ** 2)
    return likelihood


def _check_magnitudes(names: list[str], upper: Matrix) -> None:
    for name, size in zip(names, np.hypot.reduce(upper, initial=0.0), strict=True):
        if size and not 1 / LARGEST < size < LARGEST:
            raise InputError(f"{name} is of size {size:.0e}, too extreme to square. Rescale it.")


def _warn_aliased(design: Design, kept: list[int]) -> None:
    everywhere = set(independent_columns(design.matrix))
    dropped = [j for j in range(len(design.names)) if j not in kept]
    aliased = [design.names[j] for j in dropped if j not in everywhere]
    unseen = [design.names[j] for j in dropped if j in everywhere]
    if aliased:
        warn(f"Dropped {listing(aliased, 20)}: aliased, that is, a combination of earlier columns.")
    if unseen:
        warn(
            f"Dropped {listing(unseen, 20)}: aliased among the units with an observed response. "
            "Missing units have a level or a pattern of their own. Imputations take that effect "
            "to be zero, and their intervals do not allow for it."
        )


def _check_noise(likelihood: Likelihood, ssr: float) -> None:
    response = likelihood.design.response[likelihood.observed]
    if not ssr > EXACT_FIT**2 * (response @ response):
        raise InputError(
            "The model fits the response exactly, so the likelihood has no maximum. "
            "Is the response constant, or computed from the terms?"
        )


def _with_warnings(estimate: Estimate, covariance: Matrix, name: str) -> Estimate:
    doubts = list(estimate.doubts)
    if np.isnan(covariance).any():
        doubts.append(
            f"The likelihood does not curve down at {name} = {estimate.rho:.5g}, so there are no "
            "standard errors."
        )
    for doubt in doubts:
        warn(doubt)
    if not estimate.converged and not estimate.flat:
        doubts.append(f"The iteration for {name} did not settle; these are its last values.")
        warn(doubts[-1], ConvergenceWarning)
    return replace(estimate, doubts=tuple(doubts))
