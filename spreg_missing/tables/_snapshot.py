"""Copies some columns of a table, so that no later edit reaches them."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
import pandas as pd

from spreg_missing._utils._cache import Caching, cached_property

# A name that the table repeats has a frame.
Values: TypeAlias = np.ndarray | pd.Series | pd.DataFrame


class Snapshot(Caching):
    """The columns by name, with plain numbers as arrays. A frame is slow to make, so it waits."""

    def __init__(self, table: pd.DataFrame, names: Iterable[str]) -> None:
        self.index = table.index.view()
        self.columns = {name: _copied(table[name]) for name in names}

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __getitem__(self, name: str) -> Values:
        return self.columns[name]

    @cached_property
    def frame(self) -> pd.DataFrame:
        """The same columns, in their own types."""
        if not self.columns:
            return pd.DataFrame(index=self.index)
        parts = [_numbered(name, values) for name, values in self.columns.items()]
        return pd.concat(parts, axis=1).set_axis(self.index)


def frame_of(table: pd.DataFrame | Snapshot) -> pd.DataFrame:
    return table.frame if isinstance(table, Snapshot) else table


def _numbered(name: str, values: Values) -> pd.Series | pd.DataFrame:
    """With its rows numbered from zero, so that pandas has no labels to align."""
    if isinstance(values, np.ndarray):
        return pd.Series(values, name=name, copy=False)
    return values.reset_index(drop=True)


def _copied(values: pd.Series | pd.DataFrame) -> Values:
    has_plain_numbers = (
        values.ndim == 1 and isinstance(values.dtype, np.dtype) and values.dtype.kind in "iuf"
    )
    return values.values.copy() if has_plain_numbers else values.copy()
