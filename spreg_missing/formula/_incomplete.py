"""What `missing=` means, for every model."""

from collections.abc import Mapping
from typing import Literal, TypeAlias, get_args

import numpy as np

from spreg_missing._utils._errors import InputError, check_choice
from spreg_missing._utils._types import Mask
from spreg_missing.formula._formula import Formula

Missing: TypeAlias = Literal["model", "drop", "raise"]
MISSING = get_args(Missing)


def check_missing(missing: str) -> None:
    check_choice("missing", missing, MISSING)


def gaps_among(gaps: dict[str, Mask], rows: Mask | None) -> dict[str, Mask]:
    """Those in some rows, or with None in all."""
    if rows is None:
        return gaps
    return {name: gap & rows for name, gap in gaps.items() if (gap & rows).any()}


def rows_to_drop(
    formula: Formula,
    missing: str,
    *,
    can_impute_covariates: bool,
    other_gaps: Mapping[str, Mask] | None = None,
    among: Mask | None = None,
    limited: Mask | None = None,
) -> Mask:
    """The rows of the table that `missing` leaves out. A gap that it does not allow is an error.

    `other_gaps` are those of columns that the model does not use. They count only for "drop".
    Gaps outside the rows `among` do not count, nor do responses that are `limited` by censored=.
    """
    nothing = np.zeros(formula.n_rows, bool)
    if missing == "model" and can_impute_covariates:
        return nothing
    gaps = formula.missing_covariates()
    unknown = formula.missing_response()
    if limited is not None:
        unknown = unknown & ~limited
    if missing != "model" and unknown.any():
        gaps = {formula.response_name: unknown} | gaps
    if missing == "drop" and other_gaps:
        gaps = {**other_gaps, **gaps}
    gaps = gaps_among(gaps, among)
    if not gaps:
        return nothing

    described = formula.describe_gaps(gaps)
    if missing == "model":
        raise InputError(
            f'{described}. Only responses can be integrated out. missing="drop" leaves those rows '
            "out."
        )
    if missing == "raise":
        raise InputError(
            f'{described}, and missing="raise". Use missing="model" to keep units whose response '
            'is missing, or missing="drop" to remove incomplete rows.'
        )
    incomplete = np.asarray(np.any(list(gaps.values()), axis=0))
    if incomplete.all():
        raise InputError(f"Too few observed responses: no row is complete. {described}.")
    return incomplete
