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
GEO = ("geopandas", "pyogrio")
STATA = "stata"  # the key of a Stata file's labels in a table's attrs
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
    table, labels = original.copy(), original.attrs.get(STATA, {}).get("value_labels", {})
    table.attrs.pop(STATA, None)
    for name, values in original.items():
        table[name] = _labelled(codes.blank_out(values), labels.get(name, {}), codes)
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
    schema = require("pyarrow.parquet", "Reading Parquet").read_schema(path)
    if b"geo" in (schema.metadata or {}):
        table = require("geopandas", "Reading GeoParquet").read_parquet(path)
    else:
        table = pd.read_parquet(path)
    for name in table.select_dtypes(float).columns.intersection(schema.names):
        if "int" in str(schema.field(name).type):  # Gaps have made it float.
            table[name] = pd.read_parquet(path, columns=[name], dtype_backend="numpy_nullable")[
                name
            ].array
    named = [name for name in table.index.names if name and name not in table]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def _read_stata(path: Path) -> pd.DataFrame:
    """The codes, with the labels beside them in the form that `to_stata` takes."""
    with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        table, sets = reader.read(), reader.value_labels()
        used = zip(table.columns, reader._lbllist, strict=True)  # pandas has no public name for it
        table.attrs[STATA] = {
            "value_labels": {
                name: {int(code): label for code, label in sets[key].items()}
                for name, key in used
                if key in sets
            },
            "variable_labels": reader.variable_labels(),
        }
    return table


def _labelled(values: pd.Series, labels: dict[int, str], codes: Codes) -> pd.Series:
    """Labels make a factor only of a column in which every value has one."""
    if not labels:
        return values
    values = values.mask(values.map(labels).isin(codes.words))
    found = sorted(values.dropna().unique())
    if not set(found) <= set(labels):
        return values
    levels = dict.fromkeys(labels[code] for code in found)
    return values.map(labels).astype(pd.CategoricalDtype(list(levels)))


def _read_map(path: Path, encoding: str | None, layer: Any) -> pd.DataFrame:
    geopandas, pyogrio = (require(name, f"Reading {path.suffix} files") for name in GEO)
    names = geopandas.list_layers(path.absolute()).dropna().name.tolist()
    if layer is None and len(names) > 1:
        raise InputError(f"{path} has the layers {listing(names, 20)}. Name one as the sheet.")
    how = {"layer": names[0] if layer is None and names else layer, "encoding": encoding}
    table = pyogrio.read_dataframe(path.absolute(), fid_as_index=True, **how)
    info = pyogrio.read_info(path.absolute(), **how)
    for name, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if str(dtype).startswith("int") and table[name].dtype == float:  # Gaps have made it float.
            table[name] = table[name].astype("Int64")
    key = info["fid_column"]
    if key and key not in table and table.index.tolist() != list(range(1, len(table) + 1)):
        table.insert(0, key, table.index)
    return table.reset_index(drop=True)
