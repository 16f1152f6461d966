"""Takes a table in whatever form the user has it in memory."""

import sys
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from pandas.api import types

from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Positions
from spreg_missing.tables._columns import as_column


def as_table(data: Any) -> pd.DataFrame:
    """A pandas table that later edits to `data` do not reach."""
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    table = _from_columns(data) if isinstance(data, Mapping) else from_foreign(data)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"data must be a DataFrame, not a {type(data).__name__}.")
    if isinstance(table.columns, pd.MultiIndex):
        raise InputError("The table's columns have several levels. Give each a single name.")
    if not len(table):
        raise InputError("The table has no rows.")
    is_shared = table is data and not _copies_on_write()
    table = pd.DataFrame(table, copy=False)  # a new frame, of pandas' own class
    if is_shared:
        table = table.copy()
    for place, dtype in enumerate(table.dtypes.to_numpy()):
        if isinstance(dtype, pd.ArrowDtype) and dtype.type is pd.CategoricalDtype.type:
            table.isetitem(place, as_column(table.iloc[:, place].array.__arrow_array__()))
    return table


def _copies_on_write() -> bool:
    major_version = int(pd.__version__.split(".")[0])
    return major_version >= 3 or pd.options.mode.copy_on_write is True


def _from_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        arrays = {name: as_column(values) for name, values in columns.items()}
        return pd.DataFrame(arrays, copy=True)
    except ValueError as error:
        raise InputError(f"data is not a table: {error}.") from None


def from_foreign(data: Any) -> Any:
    """A polars or Arrow table as a pandas one, and anything else as it is."""
    if isinstance(data, pd.DataFrame):
        return data
    pyarrow = sys.modules.get("pyarrow")
    if pyarrow and isinstance(data, pyarrow.RecordBatch):
        data = pyarrow.Table.from_batches([data])
    frame = nw.from_native(data, pass_through=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame):
        return data
    # One column at a time, because converting a whole table would need pyarrow.
    return _from_columns({name: frame[name].to_native() for name in frame.columns})


def with_values(series: pd.Series, rows: Positions, values: Any) -> pd.Series:
    """A copy with numbers put in those rows, in the column's own type: codes, truth or integers."""
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(values, np.ndarray) and values.dtype.kind == "f":
        if series.dtype == np.float64:  # The commonest case is much quicker in NumPy.
            numbers = series.to_numpy(copy=True)
            numbers[rows] = values
            return pd.Series(numbers, series.index, name=series.name, copy=False)
        kind = types.infer_dtype(series.dropna())
        if kind == "categorical":
            values = series.cat.categories[values.astype(int)].array
        elif kind == "boolean":
            values = values > 0.5
        elif kind == "integer" and series.dtype != object:
            dtype = _numpy_dtype(series)
            limits = np.iinfo(dtype)
            values = np.clip(values.round(), limits.min, limits.max).astype(dtype)
        elif kind == "floating" and series.dtype != object:
            values = values.astype(_numpy_dtype(series))
        else:
            series = series.astype(float)
    filled = series.copy()
    filled.iloc[rows] = values
    return filled.infer_objects() if series.dtype == object else filled


def _numpy_dtype(series: pd.Series) -> np.dtype:
    """The type of its numbers, even if it is a nullable or an Arrow column."""
    return np.dtype(getattr(series.dtype, "numpy_dtype", series.dtype))
