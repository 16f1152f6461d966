"""Reads weights files: GAL, GeoDa's list of each unit's neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spreg_missing._errors import InputError, check_choice
from spreg_missing._text import read_text
from spreg_missing.weights._ids import canonical, locate, mismatch, unit_ids


@dataclass(frozen=True)
class Links:
    matrix: sparse.csr_array
    ids: pd.Index
    id_column: str | None


def read_links(path: str | PathLike[str], format: str | None, ids: Any) -> Links:
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, not be a {type(path).__name__}.")
    check_choice("format", str(format or Path(path).suffix[1:]).lower(), ["gal"])
    links = _read_gal(path)
    return links if ids is None else _with_ids(links, unit_ids(ids, len(links.ids)))


def _with_ids(links: Links, ids: pd.Index) -> Links:
    n = len(ids)
    for numbering in (ids, pd.RangeIndex(1, n + 1), pd.RangeIndex(n)):
        order = locate(numbering, links.ids)
        if order is not None:
            column = links.id_column if numbering is ids else None
            return replace(links, matrix=links.matrix[order][:, order], ids=ids, id_column=column)
    raise InputError(f"ids does not hold the file's ids: {mismatch(links.ids, ids)}.")


def _read_gal(path: str | PathLike[str]) -> Links:
    def fault(line: int, cause: str) -> InputError:
        return InputError(f"{path}, line {line}: {cause}.")

    lines: Iterator[tuple[int, list[str]]] = (
        (number, line.split()) for number, line in enumerate(read_text(path).split("\n"), 1)
    )
    lines = (item for item in lines if item[1])
    number, header = next(lines, (1, [""]))
    size = header[0] if len(header) == 1 else header[1]
    if not size.isdecimal() or not int(size):
        raise fault(number, "the header does not give the number of units")
    neighbours: list[str] = []
    names, ends, starts = [], [0], []
    for number, fields in lines:
        if len(fields) != 2 or not fields[1].isdecimal():
            raise fault(number, "expected a unit's id and its number of neighbours")
        names.append(fields[0])
        starts.append(number)
        ends.append(ends[-1] + int(fields[1]))
        if len(neighbours) < ends[-1]:
            number, fields = next(lines, (number, []))
            neighbours += fields
        if len(neighbours) != ends[-1]:
            raise fault(
                number,
                f"unit {names[-1]} should have {ends[-1] - ends[-2]} neighbours, "
                f"and has {len(fields)}",
            )
    if len(names) != int(size):
        raise fault(number, f"the header gives {size} units, and the file has {len(names)}")
    ids = pd.Index(names)
    if not ids.is_unique:
        first = int(ids.duplicated().argmax())
        raise fault(starts[first], f"unit {ids[first]} is listed twice")
    columns = ids.get_indexer(neighbours)
    if (columns < 0).any() and canonical(ids).is_unique:
        columns = canonical(ids).get_indexer(canonical(pd.Index(neighbours)))
    if (columns < 0).any():
        first = int((columns < 0).argmax())
        unit = int(np.searchsorted(ends, first, side="right")) - 1
        raise fault(starts[unit] + 1, f"neighbour {neighbours[first]} is not a unit of the file")
    matrix = sparse.csr_array((np.ones(len(columns), bool), columns, ends), (len(ids),) * 2)
    matrix.sum_duplicates()
    if all(name.isdecimal() and len(name) < 19 and name == str(int(name)) for name in names):
        ids = ids.astype("int64")
    return Links(matrix, ids, header[-1] if len(header) > 3 else None)
