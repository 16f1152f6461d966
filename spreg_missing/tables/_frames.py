"""Takes a table in whatever form the user has it in memory."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from pandas.api import types

from spreg_missing._errors import InputError
from spreg_missing._types import Positions


def as_table(data: Any) -> pd.DataFrame:
    data = from_foreign(data)
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            data = pd.DataFrame(data)
        except ValueError as error:
            raise InputError(f"data is not a table: {error}.") from None
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not a {type(data).__name__}.")
    if isinstance(data.columns, pd.MultiIndex):
        raise InputError("The table's columns have several levels. Give each a single name.")
    if not len(data):
        raise InputError("The table has no rows.")
    return pd.DataFrame(data, copy=False)


def from_foreign(data: Any) -> Any:
    """A polars or Arrow table as a pandas one, and anything else as it is."""
    if isinstance(data, pd.DataFrame):
        return data
    frame = nw.from_native(data, pass_through=True)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    if not isinstance(frame, nw.DataFrame):
        return data
    return pd.DataFrame({name: _column(frame[name]) for name in frame.columns})


def _column(values: Any) -> Any:
    """One at a time, because converting a whole table would need pyarrow."""
    if values.dtype == nw.Enum:
        return pd.Categorical(values.to_list(), values.to_native().dtype.categories.to_list())
    if values.dtype.is_float() or (values.dtype.is_integer() and not values.null_count()):
        return values.to_numpy()
    return pd.Series(values.to_list(), dtype=object)


def with_values(series: pd.Series, rows: Positions, values: Any) -> pd.Series:
    """A copy with numbers put in those rows, in the column's own type: codes, truth or integers."""
    series = series.sparse.to_dense() if isinstance(series.dtype, pd.SparseDtype) else series
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        kind = types.infer_dtype(series.dropna())
        if kind == "categorical":
            values = series.cat.categories[values.astype(int)].array
        elif kind == "boolean":
            values = values > 0.5
        elif kind == "integer" and series.dtype != object:
            dtype = np.dtype(getattr(series.dtype, "numpy_dtype", series.dtype))
            values = np.clip(values.round(), np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
        elif kind == "floating" and series.dtype != object:
            values = values.astype(getattr(series.dtype, "numpy_dtype", series.dtype))
        else:
            series = series.astype(float)
    filled = series.copy()
    filled.iloc[rows] = values
    return filled.infer_objects() if series.dtype == object else filled
