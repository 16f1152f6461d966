"""A panel, wide or long, as an array of units by waves, and the way back."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from spreg_missing._errors import InputError, listing
from spreg_missing._types import Matrix, Vector
from spreg_missing.missing._columns import column_names, numbers_of
from spreg_missing.tables._frames import as_table, with_values


def _measured(series: pd.Series) -> Vector:
    values = None if isinstance(series.dtype, pd.CategoricalDtype) else numbers_of(series)
    if values is None or np.isinf(values).any():
        raise InputError(f"{series.name} must hold finite numbers, or NA.")
    return values


def _filled(series: pd.Series, values: Vector) -> pd.Series:
    """Imputed means are not whole numbers, even if the observed values are."""
    rows = np.flatnonzero(series.isna())
    whole = types.is_integer_dtype(series) or types.is_bool_dtype(series)
    return with_values(
        series.astype("Float64") if whole and len(rows) else series, rows, values[rows]
    )


class Panel:
    """Wide if `waves` lists the columns. Long if it names one column, with `id` and `value`."""

    def __init__(self, table: Any, waves: Any, id: Hashable | None, value: Hashable | None) -> None:
        self._table, self._id, self._value = as_table(table), id, value
        named = column_names("waves", waves, self._table)
        column_names("id or value", [n for n in (id, value) if n is not None], self._table)
        self._wave = None if types.is_list_like(waves) else waves
        if self._wave is None and value is None:
            self.waves = pd.Index(named)
            self.units = self._table.index if id is None else pd.Index(self._table[id])
            columns = [_measured(self._table[name]) for name in named]
            self.values: Matrix = np.reshape(columns, (len(named), len(self.units))).T
        elif self._wave is None or id is None or value is None:
            raise InputError(
                "For a wide panel, waves lists the columns in order. For a long one, waves names "
                "the column of times, id that of units, and value the measurement."
            )
        else:
            self._spread_out()
        if len(self.waves) < 2 or not self.waves.is_unique:
            raise InputError(
                f"A panel needs two or more distinct waves, not {listing(self.waves)}."
            )

    def _spread_out(self) -> None:
        keys = self._table[[self._id, self._wave]]
        for fault, bad in (("missing", keys.isna().any(axis=1)), ("repeated", keys.duplicated())):
            if bad.any():
                where = listing(keys.index[bad])
                raise InputError(f"{self._id} and {self._wave} are {fault} in rows {where}.")
        rows, self.units = pd.factorize(keys[self._id])
        columns, self.waves = pd.factorize(keys[self._wave], sort=True)
        self._cells = rows, columns
        self.values = np.full((len(self.units), len(self.waves)), np.nan)
        self.values[self._cells] = _measured(self._table[self._value])

    def completed(self, filled: Matrix) -> pd.DataFrame:
        """A long table gains, at its end, a row for each unit and wave that it lacked."""
        table = self._table.copy()
        if self._wave is None:
            for name, values in zip(self.waves, filled.T, strict=True):
                table[name] = _filled(table[name], values)
            return table
        absent = np.ones(filled.shape, bool)
        absent[self._cells] = False
        if absent.any():
            rows, columns = absent.nonzero()
            added = pd.DataFrame({self._id: self.units[rows], self._wave: self.waves[columns]})
            table = pd.concat([table, added], ignore_index=True)
        table[self._value] = _filled(table[self._value], np.r_[filled[self._cells], filled[absent]])
        return table
