"""Draws responses from a model."""

from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._arguments import amount, generator
from spreg_missing._errors import InputError, listing
from spreg_missing._threads import single_threaded_blas
from spreg_missing._types import Vector
from spreg_missing.glmm._model import GLMM
from spreg_missing.sar._model import SpatialModel


def _in_order(params: Any, names: list[str]) -> Vector:
    try:
        given = pd.Series(params, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"params must be numbers, for {listing(names, 30)}.") from None
    if isinstance(params, dict | pd.Series) and not isinstance(given.index, pd.RangeIndex):
        if odd := set(given.index) ^ set(names):
            raise InputError(f"params must name {listing(names, 30)}. See {listing(sorted(odd))}.")
        given = given[names]
    if len(given) != len(names) or not np.isfinite(given).all():
        raise InputError(f"params must be {len(names)} finite numbers, for {listing(names, 30)}.")
    return given.to_numpy()


def simulate(model: Any, params: Any, *, scale: float = 1, seed: Any = None) -> pd.DataFrame:
    """The model's table, with every response drawn afresh. Those it had may all be missing.

    Parameters
    ----------
    params
        By name, or in the order of a fit's: the coefficients, then rho or lambda. For `sglmm`,
        the coefficients, the field's parameters, and the negative binomial's alpha.
    scale
        The variance of the errors.
    """
    if not isinstance(model, SpatialModel | GLMM):
        raise InputError("model must be what slm(), sglmm() or their kin return, not a fit.")
    values, rng = _in_order(params, model._simulated_names), generator(seed)
    with single_threaded_blas:
        columns = model._simulate(values, amount("scale", scale), rng)
    table, rows = model._data.table.copy(), model._data.rows
    for name, drawn in columns.items():
        column = np.full(len(table), np.nan)
        column[rows] = drawn
        table[next(label for label in table.columns if str(label) == name)] = column
    return table
