"""The likelihood-ratio test of one fit within another."""

from typing import TYPE_CHECKING

import numpy as np

from spreg_missing._errors import InputError
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test
from spreg_missing.linalg._dense import independent_columns

if TYPE_CHECKING:
    from spreg_missing.sar._results import SpatialResults


def _spans(wider: "SpatialResults", restricted: "SpatialResults") -> bool:
    """An error model is within a lag model that has the lags of its terms."""
    outer, inner = wider._fit.likelihood, restricted._fit.likelihood
    within = {"sac": ("lag", "error"), "lag": ("error",)}.get(outer.kind, ())
    if inner.kind not in ("none", outer.kind, *within):
        return False
    columns = inner.design.matrix
    if (inner.kind, outer.kind) == ("error", "lag"):
        columns = np.hstack(
            [columns, inner.spatial.matrix @ columns[:, np.ptp(columns, axis=0) > 0]]
        )
    columns = np.column_stack([inner.design.response, inner.design.offset, columns])
    ours = wider._data.by_table(
        np.c_[outer.design.response, outer.design.offset, outer.design.matrix]
    )[0]
    ours, theirs = (x[~np.isnan(x[:, 0])] for x in (ours, restricted._data.by_table(columns)[0]))
    if not np.array_equal(ours[:, 0], theirs[:, 0]):  # The tables' orders differ.
        return True
    both = np.column_stack([ours[:, 2:], theirs[:, 2:], theirs[:, 1] - ours[:, 1]])
    return len(independent_columns(both)) == ours.shape[1] - 2


def nested_test(wider: "SpatialResults", restricted: "SpatialResults") -> ChiSquareTest:
    if not isinstance(restricted, type(wider)):
        raise InputError(
            f"restricted must be a fit of this package, not {type(restricted).__name__}."
        )
    gain, df = wider.llf - restricted.llf, len(wider.params) - len(restricted.params)
    wider._check_same_responses(restricted)
    if df < 1 or gain < -1e-6 or not _spans(wider, restricted):
        raise InputError(
            "restricted is not nested in this fit: it must have fewer parameters, and be this "
            "model with some of them fixed. Compare other models by their AIC."
        )
    return chi_square_test(max(2 * gain, 0.0), df)
