"""Finds the ways in which a table's rows could be paired with the units of weights."""

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from spreg_missing._utils._types import Positions
from spreg_missing.weights._identity import Identity
from spreg_missing.weights._ids import (
    are_identical,
    canonical,
    counts_from,
    index_name,
    is_default,
    locate,
    mismatch,
    spelling,
)

HEAD_ROWS = 50  # They are looked at before a whole column is compared with the ids.
SAMPLED_IDS = 10  # They are sought among whole numbers before all the ids are.
INTEGER = re.compile(r"-?[0-9]{1,20}")  # None of NumPy's has more digits.
# The share of the ids that a column, or the index, must have to be worth a mention.
MIN_SHARE_IN_COLUMN = 0.9
MIN_SHARE_IN_INDEX = 0.5

# What the index is compared with: the weights' ids, the index of the table that they were built
# from, or else nothing but its own numbers in ascending order.
IndexBasis = Literal["ids", "source", "order"]


@dataclass(frozen=True, eq=False)
class Pairing:
    """One way to give each unit a row of the table."""

    rows: Positions  # each unit's row
    description: str  # completes "matched ..."
    argument: str | None  # what the user passes to pick it
    column: Hashable | None = None
    basis: IndexBasis | None = None

    def agrees_with(self, other: "Pairing") -> bool:
        return np.array_equal(self.rows, other.rows)


def by_position(n: int) -> Pairing:
    return Pairing(np.arange(n), "by position", "id=False")


def by_index(table: pd.DataFrame, identity: Identity) -> Pairing | None:
    """If the index holds the ids or the source's index, or else looks like shuffled row numbers."""
    index = table.index
    known: dict[IndexBasis, pd.Index | None] = {
        "ids": identity.real_ids,
        "source": identity.source_index,
    }
    for basis, labels in known.items():
        rows = None if labels is None else _rows_holding(labels, index)
        if rows is not None:
            description = "by the index"
            if is_default(index):
                description += ", which is wrong if it has been reset since the weights were built"
            return Pairing(rows, description, _index_argument(table), basis=basis)
    if not _looks_reordered(index):
        return None
    description = "by the index, as the rows stood before they were reordered"
    return Pairing(np.argsort(index.to_numpy()), description, _index_argument(table), basis="order")


def _index_argument(table: pd.DataFrame) -> str:
    return f"id={index_name(table)!r}"


def _looks_reordered(index: pd.Index) -> bool:
    """Whether these are pandas' own row numbers, shuffled and perhaps thinned out."""
    if index.dtype.kind not in "iu" or index.name is not None or index.is_monotonic_increasing:
        return False
    return index.is_unique and (index.min() == 0 or index.max() < 4 * len(index))


def by_columns(table: pd.DataFrame, ids: pd.Index) -> list[Pairing]:
    """One for each column, or level of the index, that holds exactly the ids."""
    found = []
    for name, labels in _id_like_columns(table):
        rows = _rows_holding(ids, labels)
        if rows is not None:
            found.append(Pairing(rows, f"by {name}, which holds their ids", f"id={name!r}", name))
    return found


def has_text_ids(table: pd.DataFrame) -> bool:
    return any(
        isinstance(labels[0], str) and labels.is_unique for _, labels in _id_like_columns(table)
    )


def _id_like_columns(table: pd.DataFrame) -> Iterator[tuple[Hashable, pd.Index]]:
    """Those whose first values are distinct, and are text or whole numbers."""
    columns = list(table.items())
    if isinstance(table.index, pd.MultiIndex):
        levels = enumerate(table.index.names)
        columns += [(name, table.index.get_level_values(level)) for level, name in levels]
    for name, values in columns:
        head = np.asarray(values.array[:HEAD_ROWS], object).tolist()
        if all(map(_could_be_an_id, head)) and len(set(head)) == len(head):
            yield name, pd.Index(values)


def _could_be_an_id(value: object) -> bool:
    return isinstance(value, str | int) or (isinstance(value, float) and value.is_integer())


def _rows_holding(ids: pd.Index, labels: pd.Index) -> Positions | None:
    if labels.dtype.kind in "iu" and ids.inferred_type == "string":
        is_plausible = _some_spell(ids, labels)
    else:
        is_plausible = are_identical(ids, labels) or _overlap(ids, labels)
    return locate(ids, labels) if is_plausible else None


def _some_spell(texts: pd.Index, numbers: pd.Index) -> bool:
    """Whether a few texts, from the last one back to the start, each spell one of the numbers."""
    step = max(len(texts) // SAMPLED_IDS, 1)
    spellings = map(spelling, texts[::-step].tolist())
    return all(INTEGER.fullmatch(text) and int(text) in numbers for text in spellings)


def _overlap(ids: pd.Index, labels: pd.Index) -> bool:
    """Whether most of the first labels are ids. It spares respelling a million that are not."""
    head = labels[:HEAD_ROWS]
    if isinstance(labels, pd.MultiIndex) or isinstance(ids, pd.MultiIndex):
        return False
    is_number_against_text = head.dtype.kind in "iuf" and ids.inferred_type == "string"
    if not is_number_against_text and np.mean(ids.get_indexer(head) >= 0) > 0.5:
        return True
    head = canonical(head)
    if ids.dtype.kind in "iuf":
        numbers = pd.Index(pd.to_numeric(head, errors="coerce"))
        return bool(np.mean(numbers.isin(ids)) > 0.5)
    if head.str.isdecimal().any() != canonical(ids[:HEAD_ROWS]).str.isdecimal().any():
        return False
    return bool(np.mean(head.isin(canonical(ids))) > 0.5)


def near_miss(table: pd.DataFrame, ids: pd.Index) -> str | None:
    """Describes an index or a column that has nearly all the ids, and most of them elsewhere."""
    candidates = [
        (str(name), labels, MIN_SHARE_IN_COLUMN) for name, labels in _id_like_columns(table)
    ]
    # Any row numbers, and any count from 0 or 1, have much in common with ids that only count.
    index = table.index
    numbered = index.dtype.kind in "iu" and index.name is None
    if index.nlevels == 1 and not (numbered and counts_from(ids) is not None):
        candidates.insert(0, ("the index", index, MIN_SHARE_IN_INDEX))
    for name, labels, share in candidates:
        if _overlap(ids, labels) and counts_from(labels) is None:
            ours = canonical(ids)
            theirs = canonical(labels)
            if ours.isin(theirs).mean() > share and (ours == theirs).mean() < 0.5:
                return f"{name} nearly holds their ids, in another order: {mismatch(ids, labels)}"
        elif _differ_in_case(ids, labels):
            return f"{name} holds their ids in another order, and in other letter case"
    return None


def _differ_in_case(ids: pd.Index, labels: pd.Index) -> bool:
    if not (isinstance(ids[0], str) and isinstance(labels[0], str)):
        return False
    ours = ids.astype(str).str.casefold()
    theirs = labels.astype(str).str.casefold()
    return bool(ours.isin(theirs).all() and not ours.equals(theirs))
