"""Reads a table from a file of any supported format."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from spreg_missing._errors import InputError, check_choice, listing
from spreg_missing._extras import require
from spreg_missing._files import FilePath, as_path, read_bytes
from spreg_missing.tables._cells import Codes, typed
from spreg_missing.tables._delimited import read_delimited
from spreg_missing.tables._excel import read_workbook
from spreg_missing.tables._sheet import Sheet

WORKBOOKS = (".xlsx", ".xlsm")
PARQUET = (".parquet", ".pq", ".geoparquet")
MAPS = (".gpkg", ".shp", ".geojson")
FOREIGN = (".xls", ".ods", ".sav", ".rds", ".rdata", ".sas7bdat", ".json", ".zip", ".gz")


@dataclass(frozen=True)
class Source:
    """A table, with what it takes to write the user's own cells back unchanged."""

    table: pd.DataFrame
    original: Sheet | pd.DataFrame
    decimal: str = "."


def read_table(
    path: FilePath,
    *,
    na: Any = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx, Parquet, Stata, GeoPackage or a shapefile, by the file's extension.

    Titles, empty rows and padding are skipped, and digits with leading zeros stay text. A file
    with geometries gives a GeoDataFrame.

    Parameters
    ----------
    na
        One or more codes for a missing value, besides empty, NA, NaN, "." and #N/A.
    encoding, sep, decimal
        For text, where what is found from the file is wrong or it is ambiguous.
    sheet
        The sheet of a workbook or the layer of a GeoPackage, by name or from 0.
    """
    return read_source(path, na, encoding, sep, decimal, sheet).table


def read_source(
    path: FilePath,
    na: Any = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Source:
    path, codes = as_path(path), Codes.of(na)
    suffix = path.suffix.lower()
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if suffix in FOREIGN:
        raise InputError(f"Cannot read {suffix} files. Save {path} as CSV, xlsx, Parquet or Stata.")
    if not read_bytes(path, 1):
        raise InputError(f"{path} is empty.")
    if suffix in (*WORKBOOKS, *PARQUET, *MAPS, ".dta"):
        original = _read_binary(path, suffix, encoding, sheet)
    else:
        original = read_delimited(path, sep, encoding)
    if isinstance(original, Sheet):
        table, decimal = typed(path, original, codes, decimal)
        return Source(table, original, decimal)
    table = original.copy()
    for name, values in original.items():
        table[name] = codes.blank_out(values)
    return Source(table, original)


def _read_binary(path: Path, suffix: str, encoding: str | None, sheet: Any) -> Sheet | pd.DataFrame:
    try:
        if suffix in WORKBOOKS:
            return read_workbook(path, sheet)
        if suffix in MAPS:
            return _read_map(path, encoding, sheet)
        return _read_parquet(path) if suffix in PARQUET else _read_stata(path)
    except (InputError, Warning):
        raise
    except Exception as error:  # Each library has errors of its own for a damaged file.
        raise InputError(f"Cannot read {path} as a {suffix} file: {error}") from error


def _read_parquet(path: Path) -> pd.DataFrame:
    metadata = require("pyarrow.parquet", "Reading Parquet").read_schema(path).metadata or {}
    if b"geo" in metadata:
        table = require("geopandas", "Reading GeoParquet").read_parquet(path)
    else:
        table = pd.read_parquet(path)
    return table.reset_index(drop=not any(table.index.names))


def _read_stata(path: Path) -> pd.DataFrame:
    """Labels make a factor only of a column in which every value has one."""
    table, labelled = pd.read_stata(path, convert_categoricals=False), pd.read_stata(path)
    for name, values in labelled.select_dtypes("category").items():
        if all(isinstance(level, str) for level in values.cat.categories):
            table[name] = values.cat.as_unordered()
    return table


def _read_map(path: Path, encoding: str | None, layer: Any) -> pd.DataFrame:
    geopandas = require("geopandas", f"Reading {path.suffix} files")
    names = geopandas.list_layers(path.absolute()).dropna().name.tolist()
    if layer is None and len(names) > 1:
        raise InputError(f"{path} has the layers {listing(names, 20)}. Name one as the sheet.")
    layer = names[0] if layer is None and names else layer
    return geopandas.read_file(path.absolute(), layer=layer, encoding=encoding)
