"""The design as a function of the incomplete covariates."""

import re
from collections.abc import Mapping
from copy import copy
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._utils._types import Mask, Matrix, Positions
from spreg_missing.formula._design import Sample
from spreg_missing.formula._formula import Formula
from spreg_missing.formula.evaluation._evaluate import Evaluated, Evaluator, Lag, no_lag
from spreg_missing.formula.r._functions import FUNCTIONS
from spreg_missing.formula.r._syntax import Call, Name, Node, has_call, names_in, walk
from spreg_missing.formula.r._values import (
    Contrasted,
    is_logical,
    is_numeric,
    missing_rows,
    same_values,
    without_contrasts,
)

# The built-in functions, besides lag, whose value in one row depends on other rows.
ACROSS_ROWS = ("rank", "ave", "length")
UNORDERED = ("factor", "as.factor", "C", "relevel", "interaction")
ORDERED = ("ordered", "as.ordered")
LAG_CALL = re.compile(r"\blag\W*\(")


def is_argument(formula: Formula, column: str, functions: tuple[str, ...]) -> bool:
    """Whether the column itself is given to one of those functions, on the right."""
    calls = (part for node in formula.covariates for part in walk(node) if isinstance(part, Call))
    return any(call.function in functions and Name(column) in call.args for call in calls)


def lags_in_name(name: str) -> int:
    """At least as many as there are lags nested in the design's column of that name."""
    return len(LAG_CALL.findall(name))


def lags_in_variables(formula: Formula, column: str) -> int:
    """The deepest nesting of lags within any variable that is made from the column."""

    def depth(node: Node) -> int:
        if not isinstance(node, Call):
            return 0
        return int(node.function == "lag") + max(map(depth, node.children), default=0)

    return max((depth(node) for node in formula.covariates if column in names_in(node)), default=0)


def mixes_rows(formula: Formula, column: str) -> bool:
    """Whether a variable that is made from the column mixes rows, in some way besides a lag."""
    return any(
        _mixes_rows(formula, node) for node in formula.covariates if column in names_in(node)
    )


def _mixes_rows(formula: Formula, node: Node) -> bool:
    """What a Python function does is not known, so it is tried with some rows repeated."""
    if any(has_call(node, function) for function in ACROSS_ROWS):
        return True
    functions = {part.function for part in walk(node) if isinstance(part, Call)}
    if functions <= {*FUNCTIONS, "lag"}:
        return False
    size = formula.n_rows
    rows = np.concatenate([np.arange(size), np.arange(size // 2)])
    once = _evaluator(formula, [node], np.arange(size), {}, no_lag).term(node)
    again = _evaluator(formula, [node], rows, {}, no_lag).term(node)
    return not same_values(_rows_of(once, rows, size), again)


def _evaluator(
    formula: Formula, nodes: list[Node], rows: Positions, changed: Mapping[str, Any], lag: Lag
) -> Evaluator:
    """For those expressions, on those rows of the table, with the `changed` columns put in."""
    used = {name for node in nodes for name in names_in(node) if name in formula.table}
    columns = {name: formula.table[name].array.take(rows) for name in used - changed.keys()}
    size = formula.n_rows
    scope = {name: _rows_of(value, rows, size) for name, value in formula.scope.items()}
    return Evaluator(pd.DataFrame({**columns, **changed}), scope, formula.state, lag)


def varied_columns(
    formula: Formula,
    rows: Positions,
    changed: Mapping[str, Any],
    sample: Sample,
    lag_intercept: bool,
    names: list[str] | None,
) -> Matrix:
    """The design's columns of those names, and then the offset, with other values in some columns.

    They are for a table of those `rows`, which may repeat, and the `sample` of that table. A row is
    NaN if a variable has no value there, or a level that the observed values do not give it.
    """
    affected = [node for node in formula.covariates if changed.keys() & set(names_in(node))]
    evaluator = _evaluator(formula, affected, rows, changed, sample.lag_in_place)
    other = copy(formula)
    other.evaluated = {}
    is_invalid = np.zeros(len(rows), bool)
    for node, known in formula.evaluated.items():
        if node in affected:
            value, lacks_value = _among_known(evaluator.term(node), known.value, node)
            is_invalid |= lacks_value
        else:
            value = _rows_of(known.held, rows, formula.n_rows)
        other.evaluated[node] = Evaluated.of(value, not_finite=np.zeros(len(rows), bool))
    with np.errstate(invalid="ignore", over="ignore"):
        design = other.design(sample, lag_intercept, checked=False)
    design = design if names is None else design.named(names)
    columns = np.column_stack([design.matrix, design.offset])
    columns[is_invalid[sample.rows]] = np.nan
    columns[np.isinf(columns)] = np.nan
    return columns


def _among_known(value: Any, known: Any, node: Node) -> tuple[Any, Mask]:
    """Without the levels that `known` lacks, and the rows that then have no value."""
    levels = without_contrasts(value)
    if isinstance(node, Name) or is_numeric(value) or is_logical(levels):
        return value, missing_rows(value)
    is_known = levels.isin(without_contrasts(known).dropna().unique())
    if not is_known.all():
        levels = levels.where(is_known)
        value = Contrasted(levels, value.contrasts) if isinstance(value, Contrasted) else levels
    return value, ~is_known.to_numpy()


def _rows_of(value: Any, rows: Positions, size: int) -> Any:
    """Those rows of a value that has `size` rows. Any other value is a constant, and stays."""
    if isinstance(value, Contrasted):
        return Contrasted(_rows_of(value.values, rows, size), value.contrasts)
    if isinstance(value, pd.Series | pd.DataFrame) and len(value) == size:
        return value.take(rows).reset_index(drop=True)
    if isinstance(value, np.ndarray) and value.shape[:1] == (size,):
        return value[rows]
    return value
