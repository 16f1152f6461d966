"""Finds the row of a table that belongs to each unit of the weights."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spreg_missing._errors import InputError, suggestion, warn
from spreg_missing._types import Positions
from spreg_missing.weights._ids import REORDERED, canonical, locate, looks_reordered, mismatch
from spreg_missing.weights._weights import Weights


@dataclass(frozen=True)
class Match:
    rows: Positions  # each unit's row
    labels: pd.Index  # what to call each row in a message: its id, or else its index label
    column: Hashable | None  # the column that holds the ids


def match_rows(table: pd.DataFrame, weights: Weights | None, column: Hashable | None) -> Match:
    """By the named column, the column that the file names, the index, or position, in turn."""
    named = None if weights is None else weights._id_column
    if column is None and named is not None and named in (*table.columns, *table.index.names):
        column = named
    labels = table.index if column is None else id_labels(table, column)
    if weights is None:
        return Match(np.arange(len(table)), labels, column)
    rows = locate(weights.ids, labels) if column is not None or weights._labelled else None
    if rows is None:
        _check_position_will_do(table, weights, labels, column)
        rows = np.arange(len(table))
    elif weights._ids_are_row_numbers and column is None and isinstance(labels, pd.RangeIndex):
        warn(
            "The weights were built from a reordered table, and rows were matched by its index. "
            "If the index has been reset since, that is wrong: build the weights again."
        )
    return Match(rows, labels, column)


def id_labels(table: pd.DataFrame, column: Hashable) -> pd.Index:
    if not isinstance(column, Hashable):
        raise InputError(f"id must be the name of a column, not a {type(column).__name__}.")
    if column in table.columns:
        if table[column].ndim > 1:
            raise InputError(f"The table has more than one column called {column!r}.")
        return pd.Index(table[column])
    if column in table.index.names:
        return table.index.get_level_values(column)
    raise InputError(f"The table has no id column {column!r}.{suggestion(column, table.columns)}")


def _check_position_will_do(
    table: pd.DataFrame, weights: Weights, labels: pd.Index, column: Hashable | None
) -> None:
    faults = []
    if len(table) != weights.n:
        faults.append(f"The table has {len(table)} rows and the weights have {weights.n} units.")
    if column is not None and weights._labelled:
        faults.append(f"{column} does not hold the weights' ids: {mismatch(weights.ids, labels)}.")
    elif column is not None:
        faults.append(f"The weights have no ids to match {column} with: give Weights() its ids=.")
    if len(table) < weights.n:
        faults.append(
            "Keep a row for every unit, with NaN for a missing response, or use weights.subset()."
        )
    if faults:
        raise InputError(" ".join(faults))
    doubt = _other_order(table, weights)
    if doubt:
        warn(f"Rows were matched to the weights by position, but {doubt}")


def _other_order(table: pd.DataFrame, weights: Weights) -> str | None:
    """A reason to think that the rows are not in the order of the units."""
    ids, index, confirmed = weights.ids, table.index, False
    levels = index.to_frame(index=False).items() if isinstance(index, pd.MultiIndex) else ()
    for name, values in (*table.items(), *levels):
        rows = locate(ids, pd.Index(values)) if _could_be_ids(values) else None
        if rows is not None and (rows != np.arange(weights.n)).any():
            return f"{name} holds their ids in another order. To match by it, pass id={name!r}."
        confirmed |= rows is not None
    if confirmed:
        return None
    if weights._labelled and not index.equals(pd.RangeIndex(weights.n)) and index.nlevels == 1:
        ours, theirs = canonical(ids), canonical(index)
        if theirs.isin(ours).mean() > 0.5 > (theirs == ours).mean() and not looks_reordered(index):
            return f"the index nearly holds their ids: {mismatch(ids, index)}."
    if looks_reordered(index):
        return REORDERED
    if not ids.is_monotonic_increasing and locate(ids, pd.RangeIndex(1, len(ids) + 1)) is not None:
        return "their ids are 1 to n out of order. If those number the rows, pass them as id=."
    return None


def _could_be_ids(values: pd.Series) -> bool:
    """A quick look at the first rows, to spare a full comparison of every column."""
    head = np.asarray(values.array[:50]).tolist()
    whole = all(isinstance(v, str | int) or (isinstance(v, float) and v.is_integer()) for v in head)
    return whole and len(set(head)) == len(head)
