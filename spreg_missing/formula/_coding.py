"""Codes terms as columns: R's choice between contrasts and dummies, under formulaic's names."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts

from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._errors import InputError, listing
from spreg_missing._utils._types import Positions, Vector
from spreg_missing.formula._size import check_size
from spreg_missing.formula._terms import INTERCEPT, Lagged, Term, Variable
from spreg_missing.formula.evaluation._evaluate import Lag
from spreg_missing.formula.r._factors import codes_and_levels
from spreg_missing.formula.r._syntax import Name, Node, has_call
from spreg_missing.formula.r._values import (
    Contrasted,
    is_logical,
    is_text,
    without_contrasts,
)
from spreg_missing.formula.r._words import check_not_numbers

PARAMETER_NAMES = ("rho", "lambda", "Intercept")
# In a table of hardly more rows than this, a level for nearly every row may well be meant.
MAX_ROWS_WITHOUT_ID_CHECK = 22


@dataclass(frozen=True)
class Origin:
    """A column is W to this power times the column of that name."""

    name: str
    power: int = 0
    has_inner_lag: bool = False  # whether that column has a lag inside it, as log(lag(x)) has


@dataclass(frozen=True)
class Column:
    """One column of the design. Its values wait, so that the columns can be counted first."""

    name: str
    compute: Callable[[], Vector]
    origin: Origin
    key: Hashable  # the same for a column and its lags, however they are spelt

    @classmethod
    def of(
        cls, name: str, compute: Callable[[], Vector], node: Node, part: Hashable = None
    ) -> "Column":
        """A column of that expression. `part` tells it from the expression's other columns."""
        return cls(name, compute, Origin(name, has_inner_lag=has_call(node, "lag")), (node, part))

    @cached_property
    def values(self) -> Vector:
        """Kept, for the lags and the products that are made from it."""
        return self.compute()

    def lagged(self, lag: Lag) -> "Column":
        origin = replace(self.origin, power=self.origin.power + 1)
        return Column(f"lag({self.name})", lambda: lag(self.values), origin, self.key)


def name_of(node: Node) -> str:
    """As typed, with backticks only where the bare name could be taken for a parameter's."""
    if not isinstance(node, Name):
        return node.text
    name = node.typed
    return f"`{name}`" if name in PARAMETER_NAMES or name.startswith("lag(") else name


class Coder:
    """Makes columns from some rows of evaluated variables, in the order that `lag` expects.

    `values` are as `Evaluated` holds them. `mentioned` is the variables in the order of their
    first mention in the formula.
    """

    def __init__(
        self,
        values: Mapping[Node, Any],
        mentioned: Sequence[Variable],
        rows: Positions,
        lag: Lag,
    ) -> None:
        self._values = values
        self._rows = rows
        self._lag = lag
        self._place = {variable: place for place, variable in enumerate(mentioned)}
        self._factors: dict[Node, tuple[Positions, list[Any]]] = {}  # codes and levels

    def code(self, terms: Sequence[Term], intercept: bool) -> dict[Term, list[Column]]:
        """A factor gets contrasts where an earlier term holds the rest of its own, else dummies.

        Without an intercept, the first factor gets dummies too. The terms inside lag() are coded
        together, as a formula of their own with an intercept.
        """
        inside_lags = self._code_inside_lags(terms)
        coded: dict[Term, list[Column]] = {}
        total = 0
        for term in terms:
            parts: dict[Variable, list[Column]] = {}
            for variable in sorted(term.typed, key=lambda v: self._place.get(v, 0)):
                if isinstance(variable, Lagged):
                    parts[variable] = self.lags(inside_lags[variable.term])
                elif isinstance(self._values[variable], np.ndarray | pd.DataFrame):
                    parts[variable] = self._numbers(variable)
                else:
                    rest = term.variables - {variable}
                    spanned = not rest or any(rest <= earlier.variables for earlier in coded)
                    parts[variable] = self._levels(variable, reduced=spanned and intercept)
                    intercept = True  # A full set of dummies spans the constant.
            total += prod(map(len, parts.values()))
            check_size(total)
            coded[term] = self._products(term, parts)
        return coded

    def _code_inside_lags(self, terms: Sequence[Term]) -> dict[Term, list[Column]]:
        inner = dict.fromkeys(
            variable.term
            for term in terms
            for variable in term.typed
            if isinstance(variable, Lagged)
        )
        if not inner:
            return {}
        by_degree = sorted(inner, key=lambda term: len(term.typed))
        return self.code(by_degree, intercept=True)

    def lags(self, columns: list[Column]) -> list[Column]:
        return [column.lagged(self._lag) for column in columns]

    def _products(self, term: Term, parts: dict[Variable, list[Column]]) -> list[Column]:
        """The variable mentioned first varies fastest."""
        if term == INTERCEPT:
            ones = partial(np.ones, len(self._rows))
            return [Column("Intercept", ones, Origin("Intercept"), None)]
        if len(parts) == 1:
            return parts[term.typed[0]]
        columns = []
        for choice in product(*reversed(parts.values())):
            chosen = dict(zip(reversed(parts), choice, strict=True))
            name = ":".join(chosen[variable].name for variable in term.typed)
            has_lag = any(part.origin.power > 0 or part.origin.has_inner_lag for part in choice)
            origin = Origin(name, has_inner_lag=has_lag)
            key = frozenset((part.key, part.origin.power) for part in choice)
            columns.append(Column(name, partial(_product, choice), origin, key))
        return columns

    def _numbers(self, node: Node) -> list[Column]:
        value = self._values[node]
        name = name_of(node)
        if isinstance(value, np.ndarray):
            return [Column.of(name, partial(_taken, value, self._rows), node)]
        return [
            Column.of(f"{name}[{key}]", partial(_taken, part.to_numpy(), self._rows), node, key)
            for key, part in value.items()
        ]

    def _levels(self, node: Node, reduced: bool) -> list[Column]:
        """A dummy for each of a factor's levels or, if `reduced`, its contrasts."""
        value = self._values[node]
        name = name_of(node)
        contrasts = value.contrasts if isinstance(value, Contrasted) else None
        value = without_contrasts(value)
        if is_logical(value):
            return self._logical(node, value, reduced)
        if node not in self._factors:
            self._factors[node] = _checked_codes(name, value, self._rows)
        codes, levels = self._factors[node]

        def dummy(label: str, code: int) -> Column:
            return Column.of(label, lambda: (codes == code).astype(float), node, code)

        if not reduced:
            return [dummy(f"{name}[{level}]", code) for code, level in enumerate(levels)]
        if contrasts is None:  # Treatment contrasts, with the first level as the base.
            return [dummy(f"{name}[T.{levels[code]}]", code) for code in range(1, len(levels))]
        coding = _contrasts(name, contrasts, levels)
        return [
            Column.of(key, partial(_taken, by_level, codes), node, key)
            for key, by_level in coding.items()
        ]

    def _logical(self, node: Node, value: pd.Series, reduced: bool) -> list[Column]:
        name = name_of(node)
        truth = value.to_numpy(float, na_value=np.nan)[self._rows]
        if reduced:
            return [Column.of(name, lambda: truth, node, part=True)]
        return [
            Column.of(f"{name}[False]", lambda: 1 - truth, node),
            Column.of(f"{name}[True]", lambda: truth, node, part=True),
        ]


def _taken(values: Vector, places: Positions) -> Vector:
    return values[places]


def _product(columns: Sequence[Column]) -> Vector:
    factors = [column.values for column in columns]
    with np.errstate(over="ignore"):
        return np.asarray(np.prod(factors, axis=0))


def _checked_codes(name: str, value: pd.Series, rows: Positions) -> tuple[Positions, list[Any]]:
    codes, levels = codes_and_levels(value.values[rows])
    if is_text(value):
        check_not_numbers(name, levels, codes)
    if len(levels) < 2:
        where = " in the rows that are complete" if value.nunique() > 1 else ""
        raise InputError(f"{name} has only one level ({listing(levels)}){where}: leave it out.")
    if len(codes) > MAX_ROWS_WITHOUT_ID_CHECK and len(levels) >= len(codes) - 1:
        raise InputError(f"{name} has a level for nearly every row: it looks like an id.")
    check_size(len(levels))
    return codes, levels


def _contrasts(name: str, contrasts: Any, levels: list[Any]) -> dict[str, Vector]:
    """Each contrast's name, and its value at each level."""
    try:
        if isinstance(contrasts, type):
            contrasts = contrasts()
        elif callable(contrasts):
            contrasts = contrasts(levels)
        if not isinstance(contrasts, Contrasts):
            contrasts = CustomContrasts(contrasts)
        matrix = contrasts.get_coding_matrix(levels)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(f"Cannot make the contrasts of {name}: {error}") from error
    form = contrasts.get_factor_format(levels)
    return {form.format(name=name, field=key): row.to_numpy(float) for key, row in matrix.items()}
