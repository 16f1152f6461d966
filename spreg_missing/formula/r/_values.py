"""The values that expressions have, and R's conversions between them.

A column is a Series, numbered from zero, of float64, nullable booleans, text (as objects) or
categories. Integers too long for a float are Python's own (as objects), so that codes stay
distinct. Several columns are a DataFrame. Constants are Python scalars and lists, NA is None.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spreg_missing._utils._arrays import as_floats
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Mask
from spreg_missing.formula.r._syntax import LONG
from spreg_missing.formula.r._words import advice_on_gaps

# What pandas' infer_dtype calls a column of numbers.
NUMERIC_KINDS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


class Misuse(ValueError):
    """A function cannot work with its arguments. The evaluator adds the expression."""


@dataclass(frozen=True)
class Contrasted:
    """A factor with contrasts of its own, in any form that formulaic takes."""

    values: pd.Series
    contrasts: Any  # or a function from the levels to that


def without_contrasts(value: Any) -> Any:
    """A factor's values, if it has contrasts of its own. Anything else as it is."""
    return value.values if isinstance(value, Contrasted) else value


def column(values: Any, name: str, copy: bool = True) -> pd.Series:
    """Any one-dimensional data in the standard form. Integers become floats, so none overflows.

    An array that nobody else will write to needs no `copy`.
    """
    if isinstance(values, pd.Series) and values.dtype == np.float64:
        return pd.Series(values.values, copy=False)
    if np.ma.isMaskedArray(values):
        values = pd.Series(values.tolist(), dtype=object)  # with None for what is hidden
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "iuf":
        is_series = isinstance(values, pd.Series)
        floats = values.to_numpy(float) if is_series else values.astype(float, copy=copy)
        return pd.Series(floats, copy=False) if values.dtype.kind == "f" else _exact(values, floats)
    series = without_arrow_categories(pd.Series(values).reset_index(drop=True))
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series
    kind = types.infer_dtype(series, skipna=True)
    if kind.startswith("mixed") or kind == "unknown-array":
        kind = types.infer_dtype(series.dropna().astype(object))
    if kind == "boolean":
        return series.astype("boolean")
    if kind in NUMERIC_KINDS:
        floats = series.to_numpy(dtype=float, na_value=np.nan)
        return pd.Series(floats) if kind == "floating" else _exact(series, floats)
    if series.isna().all():
        return pd.Series(np.nan, series.index)
    if kind == "string":
        return series.astype(object).where(series.notna(), None)
    words = [value for value in series.dropna().unique() if isinstance(value, str)]
    if words:
        advice = advice_on_gaps(name, series) or (
            "Correct those cells, or convert the column with pd.to_numeric(..., errors='coerce')."
        )
        raise InputError(f"{name} mixes text, such as {words[0]!r}, with other values. {advice}")
    raise InputError(f"{name} holds {kind} values. Convert it to numbers or to text first.")


def _exact(values: Any, floats: np.ndarray) -> pd.Series:
    """The floats, unless they stand for integers that they cannot tell apart."""
    has_long = (floats >= LONG).any() or (floats <= -LONG).any()
    if has_long and not np.isinf(floats).any():
        cells = pd.Series(values).astype(object).tolist()
        whole = [None if pd.isna(cell) else int(cell) for cell in cells]
        if all(new is None or new == old for new, old in zip(whole, cells, strict=True)):
            return pd.Series(whole, dtype=object)
    return pd.Series(floats, copy=False)


def without_arrow_categories(series: pd.Series) -> pd.Series:
    """Arrow's categories as pandas' own, in their order. Anything else stays as it is."""
    if not (isinstance(series.dtype, pd.ArrowDtype) and "dictionary" in str(series.dtype)):
        return series
    arrow = series.array.__arrow_array__().unify_dictionaries()
    levels = arrow.chunk(0).dictionary.drop_null().unique().to_pylist() if len(arrow) else []
    categories = pd.Categorical(arrow.to_pylist(), levels, arrow.type.ordered)
    return pd.Series(categories, series.index, name=series.name)


def standard(value: Any, name: str, rows: int) -> Any:
    """Whatever a function or the caller supplies, as one of the kinds of value."""
    if type(value) is pd.Series and len(value) == rows:
        return column(value, name)
    if callable(value) or inspect.ismodule(value):
        return value
    value = getattr(value, "__wrapped__", value)  # formulaic wraps its functions' results
    if isinstance(value, dict) and value and all(_is_column(v, rows) for v in value.values()):
        value = pd.DataFrame(value)
    if value is np.ma.masked or value is pd.NA:
        return None
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, Integral) and is_long(int(value)):
            return int(value)
        return float(value)
    if not getattr(value, "shape", None):
        return value
    if len(value) != rows:
        return np.asanyarray(value).tolist()
    if np.ndim(value) == 1:
        return column(value, name)
    labels = getattr(value, "columns", None)
    return pd.DataFrame(as_floats(value), columns=labels)


def _is_column(value: Any, rows: int) -> bool:
    return np.ndim(value) == 1 and len(value) == rows


def has_rows(value: Any) -> bool:
    return isinstance(value, pd.Series | pd.DataFrame | Contrasted)


def missing_rows(value: Any) -> Mask:
    """The rows with a gap in any of the value's columns."""
    value = without_contrasts(value)
    if isinstance(value, pd.Series) and value.dtype == np.float64:
        value = value.values
    if isinstance(value, np.ndarray) and value.dtype == np.float64 and value.ndim == 1:
        return np.isnan(value)
    blank = np.asarray(pd.isna(value.array if isinstance(value, pd.Series) else value))
    return np.asarray(blank.any(axis=1)) if blank.ndim == 2 else blank


def is_long(value: Any) -> bool:
    """Whether it is, or holds, an integer too long for a float."""
    if isinstance(value, list):
        return any(map(is_long, value))
    if isinstance(value, pd.Series) and value.dtype == object:
        # In the standard form, a column of objects is all text or all integers.
        first_known = next((cell for cell in value.to_numpy() if pd.notna(cell)), None)
        return isinstance(first_known, int)
    return isinstance(value, int) and abs(value) >= LONG


def is_text(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, str) for item in value)
    if isinstance(value, pd.Series):
        return value.dtype == object and not is_long(value)
    return isinstance(value, str)


def is_factor(value: Any) -> bool:
    return isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype)


def is_numeric(value: Any) -> bool:
    return isinstance(value, pd.DataFrame) or (
        isinstance(value, pd.Series) and value.dtype == np.float64
    )


def is_logical(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, pd.Series) and value.dtype == "boolean")


def numeric(value: Any) -> Any:
    """For arithmetic: logical values count as 0 and 1, and NA as NaN."""
    if is_text(value) or is_factor(value) or isinstance(value, Contrasted):
        raise Misuse("it needs numbers, and is given text or categories")
    if is_numeric(value):
        return value
    if isinstance(value, pd.Series):
        return pd.Series(value.to_numpy(dtype=float, na_value=np.nan), copy=False)
    return np.asarray(value, dtype=float)[()]  # [()] makes a scalar of an array with no axes


def elementwise(function: Callable[[Any], Any], value: Any) -> Any:
    """A NumPy function of each number. It gets a column as an array, which is much quicker."""
    numbers = numeric(value)
    if isinstance(numbers, pd.Series):
        return pd.Series(function(numbers.values), copy=False)
    return function(numbers)


def exact(value: Any) -> Any:
    """As `numeric`, but as Python's numbers, among which long integers stay what they are."""
    if not isinstance(value, pd.Series):
        return value if is_long(value) else plain(numeric(value).tolist())
    cells = value.tolist() if is_long(value) else plain(numeric(value).tolist())
    return pd.Series([np.nan if cell is None else cell for cell in cells], dtype=object)


def logical(value: Any) -> Any:
    """R's as.logical: a number is true unless it is zero."""
    if is_logical(value):
        return value
    number = numeric(value)
    return where_known(number != 0, number)


def where_known(truth: Any, *operands: Any) -> Any:
    """A logical value that is NA wherever an operand is."""
    unknown = np.zeros(np.shape(truth), bool)
    for operand in operands:
        unknown |= np.asarray(pd.isna(operand))
    if not unknown.ndim:
        return None if unknown else bool(truth)
    return pd.Series(pd.arrays.BooleanArray(np.asarray(truth, bool), unknown))


def plain(value: Any) -> Any:
    """Whole numbers as int, so that levels read 20 and Python's functions get their counts."""
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, float) and value.is_integer() and abs(value) < LONG:
        return int(value)
    return value


def rounded(value: Any) -> Any:
    """R tells levels apart by fifteen digits, so that 0.1 + 0.2 is 0.3."""
    if isinstance(value, float) and not value.is_integer():
        return float(f"{value:.15g}")
    return value


def label(value: Any) -> str:
    """A value as R would write it, for comparing numbers with text."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    return str(plain(rounded(value)))


def text(value: Any) -> Any:
    """R's as.character."""
    if isinstance(value, pd.Series):
        codes, distinct = pd.factorize(value)
        # A gap has the code -1, which picks the None at the end.
        labels = np.array([*(label(item) for item in distinct.tolist()), None], dtype=object)
        return pd.Series(labels[codes], dtype=object)
    if isinstance(value, list):
        return [text(item) for item in value]
    return None if value is None else label(value)


def same_values(old: Any, new: Any) -> bool:
    """Whether two values with rows agree, but for rounding."""
    old = without_contrasts(old)
    new = without_contrasts(new)
    if old.shape != new.shape:
        return False
    if is_numeric(old) and is_numeric(new):
        return np.allclose(old, new, rtol=1e-9, atol=1e-12 * _largest_finite(old), equal_nan=True)
    return bool(text(old).equals(text(new)))


def _largest_finite(numbers: Any) -> float:
    sizes = np.abs(numbers.to_numpy())
    return float(sizes[np.isfinite(sizes)].max(initial=0))
