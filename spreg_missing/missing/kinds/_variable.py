"""A table's column as a sampler holds it, and the way back into the table."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types
from pandas.api.extensions import ExtensionArray

from spreg_missing._utils._errors import InputError, check_choice, listing
from spreg_missing._utils._types import Positions, Vector
from spreg_missing.missing._columns import (
    MAX_ORDINAL_LEVELS,
    MIN_ROWS_PER_LEVEL,
    are_whole,
    column_names,
    numbers_of,
)
from spreg_missing.missing._integers import from_least, has_long_integers, with_integers
from spreg_missing.missing.kinds._guess import NUMBERS, number_kind
from spreg_missing.missing.kinds._kind import Kind
from spreg_missing.missing.kinds._levels import Binary, Ordered, Unordered
from spreg_missing.missing.kinds._numbers import Normal, Support
from spreg_missing.tables._frames import with_values

KindLike: TypeAlias = str | tuple[float, float]  # a kind's name, or a bounded column's limits
Kinds: TypeAlias = Mapping[Any, KindLike]  # by column

LEVELS = ("binary", "ordered", "unordered")
KINDS = (*NUMBERS, *LEVELS)
# Whole numbers from zero are a count, however few, if at most this share are at the largest.
MAX_TOP_SHARE = 0.06
MIN_COUNT_VALUES = 4


@dataclass(frozen=True)
class Variable:
    """`values` are floats, with NaN in the gaps: codes of `levels`, or numbers less `origin`."""

    column: pd.Series
    kind: Kind
    values: Vector
    levels: ExtensionArray | None = None
    origin: int = 0  # what was taken from long integers, to tell them apart as floats
    is_logged: bool = False

    @property
    def name(self) -> Hashable:
        return self.column.name

    @property
    def gaps(self) -> Positions:
        return np.flatnonzero(np.isnan(self.values))

    @property
    def observed(self) -> Vector:
        return self.values[~np.isnan(self.values)]

    def filled_at_random(self, rng: np.random.Generator) -> Vector:
        """With observed values in the gaps, for a chain to start from."""
        values = self.values.copy()
        values[self.gaps] = rng.choice(self.observed, len(self.gaps))
        return values

    def natural(self, values: Vector) -> Vector | ExtensionArray:
        """Levels, or plain numbers."""
        if self.levels is not None:
            return self.levels.take(values.astype(np.intp))
        return np.exp(values) if self.is_logged else values + self.origin

    def completed(self, imputed: Vector) -> pd.Series:
        """The column, in its own dtype, with those values in its gaps."""
        if self.levels is None and not self.is_logged and has_long_integers(self.column):
            return with_integers(self.column, self.gaps, imputed, self.origin, observed_only=False)
        filled = with_values(self.column, self.gaps, self.natural(imputed))
        return filled.astype(object) if self.is_plain_text else filled

    @property
    def is_plain_text(self) -> bool:
        """Whether it holds strings as objects, which pandas is apt to convert."""
        return self.column.dtype == object and types.infer_dtype(self.column) == "string"

    def summary(self, imputed: Vector) -> float:
        """What a trace shows: the imputations' mean, or their share at the commonest level."""
        if self.levels is None:
            return float(imputed.sum() / len(imputed))
        return float(np.mean(imputed == self.commonest))

    @property
    def commonest(self) -> int:
        """The code of the level that is observed most often."""
        return int(np.bincount(self.observed.astype(np.intp)).argmax())


def read_kinds(kinds: Kinds | None, table: pd.DataFrame) -> dict[Hashable, KindLike]:
    """The argument, checked, and with the columns as the table spells them."""
    if kinds is None:
        return {}
    if not isinstance(kinds, Mapping):
        raise InputError(f"kinds must be a dict such as {{'income': 'positive'}}, not {kinds!r}.")
    chosen: dict[Hashable, KindLike] = {}
    for name, kind in zip(column_names("kinds", list(kinds), table), kinds.values(), strict=True):
        if not isinstance(kind, tuple | list):
            check_choice(f"The kind of {name}, unless it is a pair of limits,", kind, KINDS)
            chosen[name] = kind
            continue
        are_numbers = len(kind) == 2 and all(isinstance(limit, Real) for limit in kind)
        if not (are_numbers and kind[0] < kind[1]):
            raise InputError(
                f"The limits of {name} must be two numbers, the lower first, not {kind!r}. "
                "Write np.inf for one that it lacks."
            )
        chosen[name] = (float(kind[0]), float(kind[1]))
    return chosen


def variable_of(
    column: pd.Series, kind: KindLike | None = None, guesses_ordered: bool = True
) -> Variable:
    """Of that kind, or the one that fits. The column has two or more distinct values."""
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    values = numbers_of(column)
    if isinstance(kind, str) and kind in LEVELS:
        return _with_levels(column, kind)
    if values is None or is_categorical or types.infer_dtype(column) == "boolean":
        if kind is not None:
            raise InputError(
                f"{column.name} does not hold numbers, so its kind cannot be {kind!r}. Choose "
                f"among {listing([repr(name) for name in LEVELS])}, or convert it."
            )
        is_ordered = is_categorical and column.cat.ordered
        return _with_levels(column, "ordered" if is_ordered else "unordered")

    origin = 0
    if has_long_integers(column):
        origin, values = from_least(column)
    observed = values[~np.isnan(values)]
    if kind is None and _has_few_values(observed, guesses_ordered):
        return _with_levels(column, "ordered")
    if kind is not None:
        _check_range(column, kind, observed + origin)
    if isinstance(kind, tuple):
        name = "bounded" if np.isfinite(kind).all() else None
        chosen = number_kind(observed, name, (kind[0] - origin, kind[1] - origin))
    elif kind == "normal" and types.is_integer_dtype(column.dtype):
        chosen = Normal(observed, Support(is_whole=True))
    else:
        chosen = number_kind(observed, kind)
    if chosen is None:
        return _with_levels(column, "ordered")
    return Variable(column, chosen, values, origin=origin)


def logged_variable(column: pd.Series) -> Variable:
    """A positive column whose logarithm is normal."""
    values = np.log(column.to_numpy(float, na_value=np.nan))
    return Variable(column, Normal(values[~np.isnan(values)], Support()), values, is_logged=True)


def _has_few_values(observed: Vector, guesses_ordered: bool) -> bool:
    levels = np.unique(observed)
    if len(levels) == 2:
        return len(observed) > 2
    are_few = len(levels) <= min(MAX_ORDINAL_LEVELS, len(observed) / MIN_ROWS_PER_LEVEL)
    return guesses_ordered and are_few


def tails_off(column: pd.Series) -> bool:
    """Whether it runs from 0 and thins out as a count does, so that larger values may be unseen."""
    values = None if isinstance(column.dtype, pd.CategoricalDtype) else numbers_of(column)
    if values is None:
        return False
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not MIN_COUNT_VALUES <= len(levels) <= MAX_ORDINAL_LEVELS or not are_whole(levels):
        return False
    starts_as_a_count = np.array_equal(levels[:3], [0, 1, 2])
    return starts_as_a_count and bool(counts[-1] <= MAX_TOP_SHARE * counts.sum())


def _check_range(column: pd.Series, kind: KindLike, observed: Vector) -> None:
    if isinstance(kind, tuple):
        is_outside = (observed < kind[0]) | (observed > kind[1])
    elif kind == "count":
        is_outside = (observed < 0) | (observed % 1 != 0)
    else:
        is_outside = (observed < 0) & (kind == "positive")
    if is_outside.any():
        rows = listing(column.dropna().index[is_outside])
        raise InputError(
            f"kinds has {kind!r} for {column.name}, which is {listing(observed[is_outside], 3)} in "
            f"rows {rows}. Correct those values, or choose another kind."
        )


def _with_levels(column: pd.Series, name: str) -> Variable:
    codes, levels = pd.factorize(column, sort=True)
    values = np.where(codes < 0, np.nan, codes)
    observed = values[codes >= 0]
    kind: Kind
    if len(levels) == 2:
        kind = Binary(observed)
    elif name == "binary":
        raise InputError(
            f"kinds has 'binary' for {column.name}, which has {len(levels)} values "
            f"({listing(levels)}). Choose 'ordered' or 'unordered'."
        )
    elif name == "unordered":
        kind = Unordered(observed, len(levels))
    else:
        kind = Ordered(observed, _places(column, levels))
    return Variable(column, kind, values, levels.array)


def _places(column: pd.Series, levels: pd.Index) -> Vector:
    """Where ordered levels lie: at their own numbers, or at their ranks among the categories."""
    as_series = pd.Series(levels.array)
    places = from_least(as_series)[1] if has_long_integers(as_series) else numbers_of(as_series)
    if places is not None:
        return places
    if not isinstance(column.dtype, pd.CategoricalDtype):
        raise InputError(
            f"{column.name} is text, whose order is not known. To impute it as ordered, make it "
            "a pd.Categorical with its categories in order."
        )
    return np.asarray(as_series.cat.codes, float)
