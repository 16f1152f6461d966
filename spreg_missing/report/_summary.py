"""Lays out a statsmodels summary, and keeps users' text as text in each of its formats."""

import csv
import html
import io
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable

from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._errors import InputError, listing
from spreg_missing._utils._files import inert

Rows = list[tuple[str, str]]
Panel = tuple[Rows, Rows]  # labelled values, on the left and on the right

MIN_WIDTH = 78  # in characters: that of statsmodels' summaries
LATEX_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: f"${character}$" for character in "<>|"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "`": r"\textasciigrave{}",
        "[": "{[}",
        "]": "{]}",
    }
)


def number(value: float) -> str:
    """Four decimals, or an exponent where those would hide the digits."""
    return f"{value:.4f}" if value == 0 or 1e-3 <= abs(value) < 1e6 else f"{value:.3e}"


def probability(value: float) -> str:
    return f"{value:.3f}" if value == 0 or value >= 1e-3 else f"{value:.2e}"


def _degrees_of_freedom(value: float) -> str:
    """Where they are few their decimals matter, and where they are very many nothing does."""
    if value > 1e6:
        return ">1e6"
    return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


class Contents(NamedTuple):
    """What a summary says, apart from its layout."""

    title: str
    head: Panel
    coefficients: pd.DataFrame
    foot: Panel
    notes: Sequence[str]


class _Layout(NamedTuple):
    """A table's cells, and the width of each column."""

    rows: list[list[str]]
    widths: list[int]
    is_panel: bool  # of labels and values in turn; or else a grid, with headings and names
    title: str = ""

    def as_table(self) -> SimpleTable:
        rows = self.rows
        style = {"colwidths": self.widths, "data_aligns": "r", "colsep": "", "table_dec_below": "="}
        if not self.is_panel:
            return SimpleTable(
                [row[1:] for row in rows[1:]],
                headers=rows[0][1:],
                stubs=[row[0] for row in rows[1:]],
                txt_fmt={**style, "header_align": "r"},
            )
        table = SimpleTable(rows, title=self.title, txt_fmt=style)
        for row in table:
            row[0].datatype = row[2].datatype = "stub"
        return table

    def as_text(self) -> str:
        """The text of `as_table`, over which statsmodels takes as long as a small fit."""
        labels = (0, 2) if self.is_panel else (0,)
        lines = []
        for row in self.rows:
            cells = (
                cell.ljust(width) if place in labels else cell.rjust(width)
                for place, (cell, width) in enumerate(zip(row, self.widths, strict=True))
            )
            lines.append("".join(cells))
        width = sum(self.widths)
        if not self.is_panel:
            lines.insert(1, "-" * width)
        title = [self.title.center(width)] if self.title else []
        return "\n".join([*title, "=" * width, *lines, "=" * width])


class SafeSummary(Summary):
    """statsmodels escapes little or nothing, and terms such as I(x^2) or I(x < 3) need it."""

    _contents: Contents

    def __init__(self, layouts: Sequence[_Layout] = ()) -> None:
        super().__init__()
        self._layouts = layouts
        del self.tables  # They are made when they are first asked for.

    @cached_property
    def tables(self) -> list[SimpleTable]:
        """The tables, which can be changed and added to."""
        return [layout.as_table() for layout in self._layouts]

    def __repr__(self) -> str:
        return self.as_text()

    def _rows(self, table: SimpleTable, escape: Callable[[str], str]) -> list[list[str]]:
        return [[escape(str(cell.data).strip()) for cell in row] for row in table]

    def _notes(self, escape: Callable[[str], str]) -> list[str]:
        unwrapped = (self.extra_txt or "").replace("\n    ", " ")
        return [escape(line) for line in unwrapped.splitlines()]

    def as_html(self) -> str:
        """Write the summary as HTML.

        Returns
        -------
        str
            A ``<table>`` for each table, and then the notes.
        """
        parts = []
        for table in self.tables:
            parts.append('<table class="simpletable">')
            if table.title:
                parts.append(f"<caption>{html.escape(table.title)}</caption>")
            for row, texts in zip(table, self._rows(table, _html), strict=True):
                tags = ["td" if isinstance(cell.datatype, int) else "th" for cell in row]
                cells = (f"<{tag}>{text}</{tag}>" for tag, text in zip(tags, texts, strict=True))
                parts.append(f"<tr>{''.join(cells)}</tr>")
            parts.append("</table>")
        return "\n".join([*parts, "<br/>".join(self._notes(_html))])

    def as_latex(self) -> str:
        """Write the summary as LaTeX.

        Returns
        -------
        str
            It needs the booktabs package.
        """
        parts = [r"\begin{center}"]
        for table in self.tables:
            rows = [" & ".join(row) + r" \\" for row in self._rows(table, _latex)]
            has_header = table[0].datatype == "header"
            if table.title:
                parts += [rf"\textbf{{{_latex(table.title)}}}", ""]
            width = len(table[0])
            columns = "l" + "r" * (width - 1) if has_header else ("lr" * width)[:width]
            parts += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", rows[0]]
            if has_header:
                parts.append(r"\midrule")
            parts += [*rows[1:], r"\bottomrule", r"\end{tabular}", ""]
        notes = " \\newline\n".join(self._notes(_latex))
        return "\n".join([*parts, r"\end{center}", "", notes])

    def as_csv(self) -> str:
        """Write the summary as comma-separated values.

        Returns
        -------
        str
            No cell is one that a spreadsheet would run as a formula.
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for table in self.tables:
            if table.title:
                writer.writerow([inert(table.title)])
            writer.writerows(self._rows(table, inert))
        writer.writerows([note] for note in self._notes(inert))
        return text.getvalue()

    def as_text(self) -> str:
        """Write the summary as plain text.

        Returns
        -------
        str
            The tables, and then the notes.
        """
        lines: list[str] = []
        may_have_changed = "tables" in vars(self)
        for table in self.tables if may_have_changed else self._layouts:
            table_lines = table.as_text().splitlines()
            if lines:  # The rule under the last table serves as the one over this.
                table_lines = table_lines[1:]
            lines += table_lines
        if self.extra_txt:
            lines += ["", self.extra_txt]
        return "\n".join(lines)


def _html(text: str) -> str:
    return html.escape(text, quote=False)


def _latex(text: str) -> str:
    return text.translate(LATEX_ESCAPES)


def build_summary(
    title: str, head: Panel, coefficients: pd.DataFrame, foot: Panel, notes: Sequence[str]
) -> Summary:
    """`coefficients` has an estimate, its standard error, z, p and two limits for each name.

    Pooled ones add the degrees of freedom and the missing information.
    """
    grid = _coefficient_cells(coefficients)
    panels = [side_by_side(panel) for panel in (head, foot) if any(panel)]
    width = max(MIN_WIDTH, *(sum(_widths(table)) for table in (grid, *panels)))
    layouts = [_panel_layout(panels[0], width, title)]
    if len(coefficients):
        layouts.append(_grid_layout(grid, width))
    layouts += [_panel_layout(panel, width, "") for panel in panels[1:]]
    summary = SafeSummary(layouts)
    summary._contents = Contents(title, head, coefficients, foot, notes)  # noqa: SLF001
    if notes:
        numbered = (f"[{place}] {note}" for place, note in enumerate(notes, 1))
        wrapped = (
            textwrap.fill(note, width, subsequent_indent="    ", break_on_hyphens=False)
            for note in numbered
        )
        summary.add_extra_txt(["Notes:", *wrapped])
    return summary


def relabelled(summary: Summary, title: Any, xname: Any, yname: Any, n_params: int) -> Summary:
    """Under the user's names. `xname` is for the first `n_params` rows, or for them all."""
    if title is None and xname is None and yname is None:
        return summary
    contents = contents_of(summary)
    if title is not None:
        contents = contents._replace(title=str(title))
    if yname is not None:
        left, right = contents.head
        others = [row for row in left if row[0] != "Dep. Variable"]
        contents = contents._replace(head=([("Dep. Variable", str(yname)), *others], right))
    if xname is not None:
        own = contents.coefficients.index.tolist()
        names = [str(name) for name in xname] if _is_sequence(xname) else None
        if names is None or len(names) not in (n_params, len(own)):
            raise InputError(
                f"xname must be a list with a name for each of the {n_params} parameters: "
                f"{listing(own[:n_params], 50)}."
            )
        renamed = contents.coefficients.set_axis([*names, *own[len(names) :]])
        contents = contents._replace(coefficients=renamed)
    return build_summary(*contents)


def _is_sequence(given: Any) -> bool:
    return pd.api.types.is_list_like(given, allow_sets=False) and not isinstance(given, Mapping)


def contents_of(summary: Summary) -> Contents:
    """Of one that `build_summary` made."""
    return summary._contents  # noqa: SLF001


def _coefficient_cells(coefficients: pd.DataFrame) -> list[list[str]]:
    """The headings, and then each name with its figures. NaN is left blank."""
    short = "{:.3f}".format
    styles = (number, number, short, short, number, number, _degrees_of_freedom, short)
    rows = [["", *coefficients.columns]]
    for name, values in zip(coefficients.index, coefficients.to_numpy().tolist(), strict=True):
        styled = zip(styles, values, strict=False)
        cells = ["" if pd.isna(value) else style(value) for style, value in styled]
        rows.append([str(name), *cells])
    return rows


def side_by_side(panel: Panel) -> list[list[str]]:
    """Rows of four cells: a label and its value from the left side, and then from the right."""
    rows = []
    for left, right in zip_longest(*panel, fillvalue=("", "")):
        left_label, left_value = left
        right_label, right_value = right
        left_stub = f"{left_label}:" if left_label else ""
        right_stub = f"   {right_label}:" if right_label else ""
        rows.append([left_stub, left_value, right_stub, right_value])
    return rows


def _widths(rows: list[list[str]]) -> list[int]:
    return [max(map(len, column)) + 2 for column in zip(*rows, strict=True)]


def _panel_layout(rows: list[list[str]], width: int, title: str) -> _Layout:
    widths = _widths(rows)
    # Spare room goes to the two columns of values, so that the sides meet in the middle.
    spare = width - sum(widths)
    to_left = min(max(width // 2 - widths[0] - widths[1], 0), spare)
    widths[1] += to_left
    widths[3] += spare - to_left
    return _Layout(rows, widths, is_panel=True, title=title)


def _grid_layout(rows: list[list[str]], width: int) -> _Layout:
    widths = _widths(rows)
    share, rest = divmod(width - sum(widths), len(widths))
    widths = [size + share for size in widths]
    widths[0] += rest
    return _Layout(rows, widths, is_panel=False)
