"""Finds the row of a table that belongs to each unit of the weights, and warns of any doubt.

The rules are in docs/weights.md. Every function that takes a table or a Series with weights
comes here.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spreg_missing._utils._errors import InputError, listing, warn
from spreg_missing._utils._types import Positions
from spreg_missing.tables._names import column_if_any, find_column, other_spellings
from spreg_missing.weights._identity import Identity
from spreg_missing.weights._ids import counts_from, index_name, is_default, locate, mismatch
from spreg_missing.weights.matching._choice import Pairings, choose
from spreg_missing.weights.matching._evidence import Evidence, Witness
from spreg_missing.weights.matching._pairings import Pairing, by_index, has_text_ids, near_miss


@dataclass(frozen=True)
class Match:
    """How a table's rows were paired with the units."""

    rows: Positions  # each unit's row
    labels: pd.Index  # what to call each row in a message: its id, or else its index label
    column: Hashable | None = None  # the column that the rows were matched by
    key: Hashable | None = None  # that, or one that holds the ids and agrees
    by_position: bool = False  # whether nothing but their order ties the rows to the units


def is_by_position(id: Any) -> bool:
    """Whether the user passed `id=False`."""
    return isinstance(id, bool | np.bool_) and not id


def _is_a_name(id: Any) -> bool:
    """As against the ids themselves."""
    return isinstance(id, Hashable) and not isinstance(id, range)


def names_the_index(table: pd.DataFrame, id: Any) -> bool:
    """An index without a name goes by the one that `reset_index` would give it."""
    if not isinstance(id, str) or any(table.index.names) or table.index.nlevels > 1:
        return False
    return id == index_name(table) and not other_spellings(id, table.columns)


def id_column(table: pd.DataFrame, id: Any) -> Hashable | None:
    """The column or level of the index that `id` names. None if it is not a name."""
    if id is None or is_by_position(id) or names_the_index(table, id):
        return None
    if isinstance(id, bool | np.bool_):
        raise InputError("id must name a column or the index, or be False for position, not True.")
    if not _is_a_name(id):
        return None
    if not names_in_table(table):
        raise InputError(
            f"id={id!r} names a column, but these values are not a table. Pass that column "
            f"itself, as in id=data[{id!r}]."
        )
    return find_column(id, names_in_table(table), "id")


def names_in_table(table: pd.DataFrame) -> list[Hashable]:
    """Those of the columns, and of the index's levels."""
    levels = [name for name in table.index.names if name is not None and name not in table.columns]
    return [*table.columns, *levels]


def id_labels(table: pd.DataFrame, id: Any) -> pd.Index:
    """Each row's id, from a column's name or from the ids themselves; by default, the index."""
    column = id_column(table, id)
    if column is not None:
        in_columns = column in table.columns
        return pd.Index(table[column]) if in_columns else table.index.get_level_values(column)
    if _is_a_name(id):
        return table.index
    if isinstance(id, set | dict) or np.shape(id) != (len(table),):
        raise InputError(
            f"id must be the name of a column, or one id for each of the {len(table)} rows. This "
            f"{type(id).__name__} is neither."
        )
    if isinstance(id, pd.Series) and not id.index.equals(table.index):
        raise InputError("id's index differs from the table's. Pass its .to_numpy().")
    return pd.Index(id if hasattr(id, "dtype") and hasattr(id, "ndim") else list(id))


def column_named_by_file(table: pd.DataFrame, identity: Identity) -> Hashable | None:
    """One that differs in letter case counts only if it holds the ids."""
    if identity.column is None or identity.ids is None:
        return None
    names = names_in_table(table)
    if identity.column in names:
        return identity.column
    alike = other_spellings(identity.column, names)
    if len(alike) == 1 and locate(identity.ids, id_labels(table, alike[0]).unique()) is not None:
        return column_if_any(identity.column, names)
    return None


def without_weights(table: pd.DataFrame, id: Any) -> Match:
    """For a model that has none: each row is a unit, and `id` only names them."""
    column = id_column(table, id)
    labels = id_labels(table, id if column is None else column)
    return Match(np.arange(len(table)), labels, column, column)


def match_rows(
    table: pd.DataFrame,
    identity: Identity,
    matrix: sparse.csr_array,
    id: Any = None,
    witness: Witness | None = None,
) -> Match:
    """By `id`, or the column that the weights' file names, or else by what the table shows."""
    n = matrix.shape[0]
    if id is None:
        id = column_named_by_file(table, identity)
    evidence = Evidence(matrix, witness)
    if id is not None and not is_by_position(id):
        return _as_told(table, identity, n, id, evidence)
    if len(table) != n:
        raise _mismatch_error(len(table), n)
    if id is not None:
        return Match(np.arange(n), table.index)
    return _as_found(table, identity, evidence)


def _as_told(table: pd.DataFrame, identity: Identity, n: int, id: Any, evidence: Evidence) -> Match:
    """By the column, the index or the ids that `id` gives."""
    column = id_column(table, id)
    labels = id_labels(table, id if column is None else column)
    is_index = _is_a_name(id) and (column is None or column == table.index.name)
    pairing = by_index(table, identity) if is_index and len(table) == n else None
    if pairing is not None:
        return Match(pairing.rows, labels, column, column)
    ids = pd.RangeIndex(n) if identity.ids is None else identity.ids
    rows = locate(ids, labels)
    if rows is not None:
        if identity.real_ids is None:
            rows = _checked_against_row_numbers(table, identity, rows, labels.name, evidence)
        return Match(rows, labels, column, column)
    name = column
    if name is None:
        name = "The index" if is_index else "id"
    if identity.real_ids is not None:
        fault = f"{name} does not hold the weights' ids: {mismatch(identity.real_ids, labels)}."
    else:
        fault = (
            f"The weights have no ids to match {name} with. Give them ids= where they are made, "
            "in the order of their own units."
        )
    raise _mismatch_error(len(table), n, fault)


def _checked_against_row_numbers(
    table: pd.DataFrame, identity: Identity, rows: Positions, name: Any, evidence: Evidence
) -> Positions:
    """Ids from 0 pass for the row numbers of weights that have no ids, but need not be those."""
    found = Pairings.of(table, identity)
    told = Pairing(rows, f"by {name or 'id'}, taken as their row numbers from 0", None)
    if found.place is not None:  # The coordinates leave no doubt.
        if found.place.agrees_with(told):
            return rows
        warn(_ambiguity_warning(found.place, [told], evidence))
        return found.place.rows
    rivals = [
        other for other in found.with_an_argument if evidence.clearly_favours(other.rows, rows)
    ]
    if rivals:
        warn(_ambiguity_warning(told, rivals[:1], evidence))
    return rows


def _mismatch_error(n_rows: int, n: int, fault: str | None = None) -> InputError:
    """For a table of the wrong size, or with that fault in its ids, or both."""
    sentences = []
    if n_rows != n:
        sentences.append(f"The table has {n_rows} rows and the weights have {n} units.")
    if fault is not None:
        sentences.append(fault)
    if n_rows < n:
        sentences.append(
            "Keep a row for every unit, with NaN for a missing response, or use weights.subset()."
        )
    return InputError(" ".join(sentences).strip())


def _as_found(table: pd.DataFrame, identity: Identity, evidence: Evidence) -> Match:
    """With no `id`: by the likeliest pairing, with a warning if another is plausible."""
    found = Pairings.of(table, identity)
    chosen, rivals = choose(found, evidence)
    unconfirmed = chosen is found.position and not found.confirms(chosen)
    if rivals:
        warn(_ambiguity_warning(chosen, rivals, evidence))
    elif unconfirmed:
        reason = _reason_against_position(table, identity, evidence)
        if reason is not None:
            warn(
                f"Rows were matched to the weights by position, but {reason} If position is "
                "right, pass id=False."
            )
    agreeing = [pairing.column for pairing in found.columns if pairing.agrees_with(chosen)]
    key = chosen.column if chosen.column is not None else next(iter(agreeing), None)
    labels = table.index if chosen.column is None else id_labels(table, chosen.column)
    return Match(chosen.rows, labels, chosen.column, key, by_position=unconfirmed)


def _reason_against_position(
    table: pd.DataFrame, identity: Identity, evidence: Evidence
) -> str | None:
    """A reason to think that the rows are out of order, though no other pairing can be made."""
    ids = identity.real_ids
    if ids is None:
        return None
    miss = near_miss(table, ids)
    if miss is not None:
        return f"{miss}. Correct that, and pass it as id=."
    counted = is_default(table.index) and counts_from(ids) == 1
    if counted and not ids.astype(float).is_monotonic_increasing:
        return (
            "their ids are 1 to n out of order. If those number the rows, pass "
            f"id=range(1, {len(ids) + 1})."
        )
    # Ids that only count the units are often left out of a table that has none of its own.
    expects_ids = counts_from(ids) is None or has_text_ids(table)
    if expects_ids and evidence.finds_response_scrambled(np.arange(len(table))):
        return (
            f"the table lacks their ids ({listing(ids, 3)}), and the response then shows no "
            "spatial dependence, as if the rows were out of order. Add the ids to the table."
        )
    return None


def _ambiguity_warning(chosen: Pairing, rivals: list[Pairing], evidence: Evidence) -> str:
    """The warning that names the pairing used and its rivals, each with its Moran's I."""

    def described(pairing: Pairing) -> str:
        argument = "" if pairing.argument is None else f" ({pairing.argument})"
        moran = evidence.moran(pairing.rows)
        figure = ""
        if moran is not None:
            figure = f": Moran's I of {evidence.name} is then {moran.statistic:.2f}"
        return f"{pairing.description}{argument}{figure}."

    sentences = [f"Rows were matched to the weights' units {described(chosen)}"]
    sentences += [f"They could also be matched {described(rival)}" for rival in rivals]
    if chosen.argument is None:
        sentences.append("Build the weights from the table in its present order, or with ids=.")
    else:
        sentences.append(
            "Pass the id= that is right: position is, only if the rows are in the order in which "
            "the weights were built."
        )
    if evidence.moran(chosen.rows) is not None:
        sentences.append("A wrong matching takes I towards zero.")
    return " ".join(sentences)
