"""The values that expressions have, and R's conversions between them.

A column is a Series, numbered from zero, of float64, nullable booleans, text (as objects) or
categories. Several columns are a DataFrame. Constants are Python scalars and lists, NA is None.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spreg_missing._errors import InputError

NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "empty")


class Misuse(ValueError):
    """A function cannot work with its arguments. The evaluator adds the expression."""


@dataclass(frozen=True)
class Contrasted:
    """A factor with contrasts of its own, in any form that formulaic takes."""

    values: pd.Series
    contrasts: Any  # or a function from the levels to that


def column(values: Any, name: str) -> pd.Series:
    """Any one-dimensional data in the standard form. Integers become floats, so none overflows."""
    if isinstance(getattr(values, "dtype", None), np.dtype) and values.dtype.kind in "iuf":
        return pd.Series(
            values.to_numpy(float) if isinstance(values, pd.Series) else values.astype(float),
            copy=False,
        )
    series = pd.Series(values).reset_index(drop=True)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series
    if "dictionary" in str(series.dtype):  # Arrow's categories
        return series.astype(object).astype("category")
    kind = types.infer_dtype(series, skipna=True)
    if kind.startswith("mixed") or kind == "unknown-array":
        kind = types.infer_dtype(series.dropna().astype(object))
    if kind == "boolean":
        return series.astype("boolean")
    if kind in NUMBERS:
        return pd.Series(series.to_numpy(dtype=float, na_value=np.nan))
    if kind == "string":
        return series.astype(object).where(series.notna(), None)
    words = [value for value in series.dropna().unique() if isinstance(value, str)]
    if words:
        raise InputError(
            f"{name} mixes text, such as {words[0]!r}, with other values. Correct those cells, "
            "or convert the column with pd.to_numeric(..., errors='coerce')."
        )
    raise InputError(f"{name} holds {kind} values. Convert it to numbers or to text first.")


def is_text(value: Any) -> bool:
    if isinstance(value, list):
        return any(isinstance(item, str) for item in value)
    return isinstance(value, str) or (isinstance(value, pd.Series) and value.dtype == object)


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
    return np.asarray(value, dtype=float)[()]


def logical(value: Any) -> Any:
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
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def rounded(value: Any) -> Any:
    """R tells levels apart by fifteen digits, so that 0.1 + 0.2 is 0.3."""
    return float(f"{value:.15g}") if isinstance(value, float) and not value.is_integer() else value


def label(value: Any) -> str:
    """A value as R would write it, for comparing numbers with text."""
    return str(value).upper() if isinstance(value, bool | np.bool_) else str(plain(rounded(value)))


def text(value: Any) -> Any:
    if isinstance(value, pd.Series):
        codes, distinct = pd.factorize(value)
        labels = np.array([*(label(item) for item in distinct.tolist()), None], dtype=object)
        return pd.Series(labels[codes], dtype=object)
    if isinstance(value, list):
        return [text(item) for item in value]
    return None if value is None else label(value)
