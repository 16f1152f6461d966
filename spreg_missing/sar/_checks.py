"""Checks that a design can be estimated, and makes its likelihood."""

import numpy as np

from spreg_missing._errors import InputError, count, listing, warn
from spreg_missing._types import Matrix
from spreg_missing.formula._formula import Design
from spreg_missing.linalg._dense import independent_columns, triangle
from spreg_missing.sar._conditional import Conditional
from spreg_missing.sar._dependence import Dependence
from spreg_missing.sar._likelihood import Likelihood
from spreg_missing.sar._simultaneous import Simultaneous

LARGEST = 1e70  # for a column's length or its reciprocal: variances must fit a float
EXACT_FIT = 1e-13  # residuals this small, relative to the response, are rounding


def likelihood_of(design: Design, dependence: Dependence) -> Likelihood:
    return (Conditional if dependence.kind == "car" else Simultaneous)(design, dependence)


def checked_likelihood(design: Design, dependence: Dependence) -> Likelihood:
    """Without the aliased columns, and with enough left to estimate from."""
    observed = ~np.isnan(design.response)
    nobs, spatial_parameters = int(observed.sum()), len(dependence.names)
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
        design = design.only(kept)
    for name, matrix in zip(dependence.names, dependence.matrices, strict=False):
        if not matrix.nnz:
            raise InputError(f"The weights have no links, so {name} cannot be estimated.")
    likelihood = likelihood_of(design, dependence)
    if spatial_parameters:
        check_noise(likelihood, triangle(upper[:, [*kept, -1]])[-1, -1] ** 2)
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


def check_noise(likelihood: Likelihood, ssr: float) -> None:
    response = likelihood.design.response[likelihood.observed]
    if not ssr > EXACT_FIT**2 * (response @ response):
        raise InputError(
            "The model fits the response exactly, so the likelihood has no maximum. "
            "Is the response constant, or computed from the terms?"
        )
