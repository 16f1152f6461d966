"""Unit ids, and when two spellings are one id."""

import re
from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._utils._errors import InputError, listing
from spreg_missing._utils._types import Positions
from spreg_missing.tables._names import other_spellings

WHOLE_NUMBER = re.compile(r"\+?0*(\d+)(?:\.0*)?")


def is_row_numbers(index: pd.Index) -> bool:
    """Whether these are pandas' own numbers, 0 to n - 1, in any order."""
    if index.dtype.kind not in "iu" or index.name is not None or not index.is_unique:
        return False
    return bool(index.min() == 0 and index.max() == len(index) - 1)


def is_default(index: pd.Index) -> bool:
    """Whether these are pandas' own numbers, in order."""
    return is_row_numbers(index) and index.is_monotonic_increasing


def counts_from(ids: pd.Index) -> int | None:
    """0 or 1, if the ids only count the units from there, in any order and any spelling."""
    if ids.dtype.kind not in "iuf" and not str(ids[0]).isdecimal():
        return None
    for first in (0, 1):
        if locate(pd.RangeIndex(first, first + len(ids)), ids) is not None:
            return first
    return None


def index_name(table: pd.DataFrame) -> Hashable:
    """The index's name, or else the one that `reset_index` would give it."""
    if table.index.name is not None:
        return table.index.name
    return "level_0" if other_spellings("index", table.columns) else "index"


def unit_ids(ids: Any, n: int | None = None) -> pd.Index:
    """A user's ids, checked and copied: `n` of them, none missing and none repeated."""
    if not pd.api.types.is_list_like(ids) or isinstance(ids, set | dict) or np.ndim(ids) == 0:
        raise InputError(f"ids must be a sequence with one id for each unit, not {ids!r}.")
    if np.ma.is_masked(ids):
        raise InputError(f"ids are missing at positions {listing(np.flatnonzero(ids.mask))}.")
    values = ids if hasattr(ids, "__array__") else list(ids)
    index = pd.Index(values, copy=True, tupleize_cols=False)
    if n is not None and len(index) != n:
        raise InputError(f"There are {len(index):,} ids for {n:,} units.")
    if index.hasnans:
        raise InputError(f"ids are missing at positions {listing(np.flatnonzero(index.isna()))}.")
    if not index.is_unique:
        raise InputError(f"ids are repeated: {listing(index[index.duplicated()].unique())}.")
    return index


def spelling(value: object) -> str:
    """One spelling for "01001", 1001 and 1001.0."""
    text = str(value).strip()
    if text.isdecimal():  # the usual case, which needs no search
        return text.lstrip("0") or "0"
    number = WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else text


def canonical(ids: pd.Index) -> pd.Index:
    """Each id in its one spelling."""
    return pd.Index([spelling(value) for value in ids.tolist()], dtype=object)


def places_among(ids: pd.Index, labels: pd.Index) -> Positions:
    """Where each label is among the ids, or -1. Spellings count only if they tell ids apart."""
    spelt = canonical(ids)
    return spelt.get_indexer(canonical(labels)) if spelt.is_unique else ids.get_indexer(labels)


def are_identical(ids: pd.Index, labels: pd.Index) -> bool:
    """The first pair is compared by itself, since pandas converts all the values first."""
    return ids[:1].equals(labels[:1]) and ids.equals(labels)


def locate(ids: pd.Index, labels: pd.Index) -> Positions | None:
    """Where each id is among the labels, if the labels are exactly the ids."""
    if len(ids) != len(labels) or isinstance(labels, pd.MultiIndex):
        return None
    if are_identical(ids, labels):
        return np.arange(len(ids)) if ids.is_unique else None
    if (ids.dtype.kind in "iu") != (labels.dtype.kind in "iu"):
        ids = _digits_as_integers(ids)
        labels = _digits_as_integers(labels)
        if not ids.is_unique:
            return None
    if not labels.is_unique:
        return None
    places = _places_in(labels, ids)
    both_are_numbers = ids.dtype.kind in "iuf" and labels.dtype.kind in "iuf"
    if (places < 0).any() and not both_are_numbers:  # They may be spelt differently.
        ids = canonical(ids)
        labels = canonical(labels)
        if not (ids.is_unique and labels.is_unique):
            return None
        places = labels.get_indexer(ids)
    return None if (places < 0).any() else places


def _places_in(labels: pd.Index, ids: pd.Index) -> Positions:
    """Where each id is among the labels, which are distinct, or -1."""
    if not (isinstance(labels.dtype, pd.StringDtype) and ids.dtype == labels.dtype):
        return labels.get_indexer(ids)
    # get_indexer would first turn Arrow's text into Python's. Codes count by first appearance.
    codes, _ = labels.append(ids).array.factorize(use_na_sentinel=False)
    places = codes[len(labels) :]
    return np.where(places < len(labels), places, -1)


def _digits_as_integers(ids: pd.Index) -> pd.Index:
    """Text that is all digits as the numbers that it spells, which are far quicker to match."""
    if ids.inferred_type != "string":
        return ids
    texts = ids.to_numpy(object)
    with suppress(TypeError, ValueError, OverflowError):  # at a gap, or a very long code
        joined = "".join(texts)
        if joined.isascii() and joined.isdecimal():
            return pd.Index(texts.astype(np.int64))
    return ids


def mismatch(ids: pd.Index, labels: pd.Index) -> str:
    """Why `locate` failed, with the labels as "it"."""
    faults = []
    blank = np.asarray(labels.isna())
    if blank.any():
        faults.append(f"it is empty at positions {listing(np.flatnonzero(blank))}")
    labels = labels[~blank]
    ours = canonical(ids)
    theirs = canonical(labels)
    for phrase, found in (
        ("it repeats {}", labels[theirs.duplicated()].unique()),
        ("it has {}, which the weights lack", labels[~theirs.isin(ours)]),
        ("it lacks {}, which the weights have", ids[~ours.isin(theirs)]),
        ("the weights spell {} in more than one way", ids[ours.duplicated()]),
    ):
        if len(found):
            faults.append(phrase.format(listing(found)))
    return "; ".join(faults)
