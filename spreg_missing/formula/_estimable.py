"""Checks that a design can be estimated from its observed responses."""

import numpy as np

from spreg_missing._utils._errors import InputError, count, listing, warn
from spreg_missing._utils._types import Matrix
from spreg_missing.formula._design import Design
from spreg_missing.linalg._dense import independent_columns, independent_in_triangle, triangle

# The bound on a column's norm and on its reciprocal, so that variances fit in a float.
MAX_COLUMN_NORM = 1e70


def estimable(design: Design, others: int) -> tuple[Design, float]:
    """The design without its aliased columns, and its sum of squared least-squares residuals.

    `others` counts the model's parameters besides the coefficients and the variance.
    """
    observed = ~np.isnan(design.response)
    nobs = int(observed.sum())
    if not nobs:
        raise InputError(
            f"Too few observed responses: 0 of {len(observed)}. {design.response_name} is missing "
            "in every row. Check that it is the right column, and how it was read or merged."
        )
    rows = slice(None) if observed.all() else observed
    # R of the QR decomposition of [X, y - offset]. Its columns have the same inner products.
    upper = triangle(design.matrix[rows], (design.response - design.offset)[rows, None])
    _check_magnitudes([*design.names, "The response"], upper)
    kept = independent_in_triangle(upper[:-1, :-1])
    if nobs <= len(kept) + others:
        needed = len(design.names) + others
        raise InputError(
            f"Too few observed responses: {nobs} of {len(observed)}, for "
            f"{count(needed, 'parameter')} and a variance. At least {needed + 1} are needed."
        )
    if len(kept) < len(design.names):
        _warn_aliased(design, kept)
        design = design.only(kept)
        upper = triangle(upper[:, [*kept, -1]])
    # The last diagonal element of R is, but for its sign, the norm of the residuals.
    residual_norm = upper[-1, -1]
    return design, float(residual_norm**2)


def _check_magnitudes(names: list[str], upper: Matrix) -> None:
    norms = np.hypot.reduce(upper, initial=0.0)  # hypot cannot overflow, as squares could
    for name, size in zip(names, norms, strict=True):
        if size and not 1 / MAX_COLUMN_NORM < size < MAX_COLUMN_NORM:
            raise InputError(f"{name} is of size {size:.0e}, too extreme to square. Rescale it.")


def _warn_aliased(design: Design, kept: list[int]) -> None:
    independent_in_all_rows = set(independent_columns(design.matrix))
    dropped = [j for j in range(len(design.names)) if j not in kept]
    aliased = [design.names[j] for j in dropped if j not in independent_in_all_rows]
    unseen = [design.names[j] for j in dropped if j in independent_in_all_rows]
    zeros = [design.names[j] for j in dropped if not design.matrix[:, j].any()]
    aliased = [name for name in aliased if name not in zeros]
    if zeros:
        warn(f"Dropped {listing(zeros, 20)}: aliased, being zero in every row.")
    if aliased:
        warn(f"Dropped {listing(aliased, 20)}: aliased, that is, a combination of earlier columns.")
    if unseen:
        warn(
            f"Dropped {listing(unseen, 20)}: aliased among the units with an observed response. "
            "Missing units have a level or a pattern of their own. Imputations take that effect "
            "to be zero, and their intervals do not allow for it."
        )
