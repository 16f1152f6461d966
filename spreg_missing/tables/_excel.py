"""Reads and writes xlsx workbooks."""

import warnings
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

from spreg_missing._errors import InputError, listing, warn
from spreg_missing._extras import require
from spreg_missing.tables._sheet import Row, Sheet, blank, find_table


def read_workbook(path: Path, sheet: str | int | None) -> Sheet:
    openpyxl = require("openpyxl", "Reading xlsx")

    def load(values: bool) -> Any:
        return closing(openpyxl.load_workbook(path, read_only=True, data_only=values))

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and validation
        with load(values=True) as book:
            name = _chosen(path, book, sheet)
            rows = _grid(book[name])
        if any(cell is None for row in rows for cell in row):
            with load(values=False) as book:
                _check_computed(path, rows, _grid(book[name]))
    return find_table(path, rows, list(range(1, len(rows) + 1)), None)


def _grid(worksheet: Any) -> list[Row]:
    worksheet.reset_dimensions()  # Some programs record the wrong ones.
    rows = [list(row) for row in worksheet.iter_rows(values_only=True)]
    width = max(map(len, rows), default=0)
    return [row + [None] * (width - len(row)) for row in rows]


def _chosen(path: Path, book: Any, sheet: str | int | None) -> str:
    names = [worksheet.title for worksheet in book.worksheets]
    if sheet is not None:
        sheet = int(sheet) if sheet not in names and str(sheet).isdecimal() else sheet
        if sheet not in (*names, *range(len(names))):
            raise InputError(f"{path} has no sheet {sheet!r}: it has {listing(names, 20)}.")
        return names[sheet] if isinstance(sheet, int) else sheet
    tables = [name for name in names if _holds_a_table(book[name])] or names[:1]
    if len(tables) > 1:
        warn(f"{path} has the sheets {listing(tables, 20)}. Read the first; name one to choose.")
    return tables[0]


def _holds_a_table(worksheet: Any) -> bool:
    worksheet.reset_dimensions()
    head = worksheet.iter_rows(max_row=50, values_only=True)
    wide = sum(sum(not blank(cell) for cell in row) > 1 for row in head)
    return worksheet.sheet_state == "visible" and wide > 1


def _check_computed(path: Path, values: list[Row], formulas: list[Row]) -> None:
    """A formula with no stored result would pass for a missing value."""
    results = [
        (line, value)
        for line, pair in enumerate(zip(values, formulas, strict=True), 1)
        for value, formula in zip(*pair, strict=True)
        if isinstance(formula, str) and formula.startswith("=") and value != formula
    ]
    if results and all(value is None for _, value in results):
        raise InputError(
            f"{path}, row {results[0][0]}: a formula has no stored result. Open the workbook in a "
            "spreadsheet program and save it."
        )


def write_workbook(path: Path, rows: Iterable[Row]) -> None:
    """Text is stored as text, whatever it starts with."""
    book = require("openpyxl", "Writing xlsx").Workbook()
    for line, row in enumerate(rows, 1):
        for place, value in enumerate(row, 1):
            zoned = getattr(value, "tzinfo", None)  # A workbook has no time zones.
            cell = book.active.cell(line, place, value.isoformat() if zoned else value)
            if isinstance(value, str):
                cell.data_type = "s"
    book.save(path)
