"""Writes a table back with new columns beside the user's own."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from spreg_missing._errors import InputError, count, listing, warn
from spreg_missing._extras import require
from spreg_missing._files import inert, replacing
from spreg_missing.tables._excel import write_workbook
from spreg_missing.tables._read import STATA, Source
from spreg_missing.tables._sheet import Dialect, Row, Sheet, blank

TEXT = (".csv", ".tsv", ".txt")
NEEDS = {".xlsx": "openpyxl", ".parquet": "pyarrow", ".gpkg": "geopandas"}
FORMATS = (*TEXT, *NEEDS, ".dta")


def check_writable(path: Path) -> None:
    """Whatever can be known before a long fit."""
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"Cannot write {path}: its name must end in {listing(FORMATS, 10)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}.")
    if suffix in NEEDS:
        require(NEEDS[suffix], f"Writing {suffix} files")


def write_extended(path: Path, source: Source, added: pd.DataFrame) -> None:
    taken = [name for name in added if name in source.table]
    if taken:
        raise InputError(f"The table already has {listing(taken)}. Rename or remove that first.")
    with replacing(path) as draft:
        try:
            _write(draft, source, added)
        except (InputError, OSError, Warning):
            raise
        except Exception as error:  # Each library refuses what its format cannot hold.
            raise InputError(f"Cannot write {path}: {error or type(error).__name__}") from error


def _write(path: Path, source: Source, added: pd.DataFrame) -> None:
    suffix, original = path.suffix.lower(), source.original
    sheet = original if isinstance(original, Sheet) else None
    if sheet and sheet.dialect and suffix in TEXT:
        dialect = sheet.dialect
        if suffix == ".tsv" or (suffix, dialect.separator) == (".csv", "\t"):
            dialect = replace(dialect, separator="\t" if suffix == ".tsv" else ",")
        live = sum(cell.lstrip().startswith("=") for row in sheet.rows for cell in row)
        if live:
            warn(f"Kept {count(live, 'cell')} that a spreadsheet would run. In xlsx they are text.")
        return _write_text(path, _extended(sheet, added, source.decimal), dialect)
    table = _as_written(source, original) if isinstance(original, Sheet) else original
    table = table.assign(**added)
    labels = table.attrs.pop(STATA, {})
    rows = _extended(sheet, added, None) if sheet and not sheet.dialect else _rows(table)
    if suffix in TEXT:
        _write_text(path, _disarmed(rows), Dialect("\t" if suffix == ".tsv" else ","))
    elif suffix == ".xlsx":
        write_workbook(path, rows)
    elif suffix == ".parquet":
        table.to_parquet(path, index=False)
    elif suffix == ".dta":
        _without_shapes(table).to_stata(path, write_index=False, version=118, **labels)
    elif hasattr(table, "to_file"):
        table.to_file(path, driver="GPKG", index=False)
    else:
        raise InputError("A GeoPackage needs geometries, and the table has none.")


def _as_written(source: Source, sheet: Sheet) -> pd.DataFrame:
    """With the codes for missing values, and any text that looked like one, back in place."""
    table = source.table.copy()
    for name in table.columns[table.isna().any()]:
        cells = pd.Series(
            [None if blank(cell) else str(cell).strip() for cell in sheet.cells(name)], dtype=object
        )
        if pd.api.types.is_float_dtype(table[name]):
            cells = pd.to_numeric(cells.str.replace(source.decimal, "."), errors="coerce")
        if not pd.api.types.is_bool_dtype(table[name]):
            table[name] = table[name].where(table[name].notna(), cells)
    return table


def _without_shapes(table: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(table.to_wkt(rounding_precision=-1) if hasattr(table, "to_wkt") else table)


def _rows(table: pd.DataFrame) -> Iterator[Row]:
    table = _without_shapes(table)
    yield [str(name) for name in table.columns]
    yield from table.astype(object).where(table.notna(), None).to_numpy().tolist()


def _extended(sheet: Sheet, added: pd.DataFrame, decimal: str | None) -> Iterator[Row]:
    """Every row as it was, titles and notes too, with the new cells at the end."""
    names, *values = _rows(added)
    if decimal is not None:
        values = [[_spelt(value, decimal) for value in row] for row in values]
    new = {sheet.header: names, **dict(zip(sheet.body, values, strict=True))}
    width = max(len(sheet.rows[row]) for row in new)
    shift = max(sheet.columns.values()) >= len(sheet.rows[sheet.header])  # unnamed row names
    for place, row in enumerate(sheet.rows):
        padding = 0 if shift or place not in new else width - len(row)
        yield [*row, *[None] * padding, *new.get(place, ())]


def _spelt(value: Any, decimal: str) -> Any:
    return repr(value).replace(".", decimal) if isinstance(value, float) else value


def _disarmed(rows: Iterator[Row]) -> Iterator[Row]:
    """Text that was safe in its own format would be a live formula once a spreadsheet opens CSV."""
    changed = 0
    for row in rows:
        safe = [inert(cell) if isinstance(cell, str) else cell for cell in row]
        changed += sum(new is not old for new, old in zip(safe, row, strict=True))
        yield safe
    if changed:
        warn(f"Put an apostrophe before {count(changed, 'cell')} that a spreadsheet would run.")


def _write_text(path: Path, rows: Iterator[Row], dialect: Dialect) -> None:
    with path.open("w", encoding=dialect.encoding, newline="") as file:
        if dialect.declared:
            file.write(f"sep={dialect.separator}{dialect.newline}")
        csv.writer(file, delimiter=dialect.separator, lineterminator=dialect.newline).writerows(
            rows
        )
