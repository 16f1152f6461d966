"""Joins a formula, a table and weights into the units that a model is fitted to."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._errors import InputError, warn
from spreg_missing._utils._types import FormulaLike, Id, Mask, Matrix, Positions, TableLike
from spreg_missing.formula._design import Design
from spreg_missing.formula._formula import Formula
from spreg_missing.formula._incomplete import check_missing, gaps_among, rows_to_drop
from spreg_missing.formula._response import response_alone
from spreg_missing.formula._sides import columns_named, one_sided
from spreg_missing.sar.data._instruments import Instruments, instruments_formula
from spreg_missing.sar.data._units import Units
from spreg_missing.tables._frames import as_table, with_values
from spreg_missing.weights._weights import Weights
from spreg_missing.weights.matching._evidence import RESPONSE, Witness
from spreg_missing.weights.matching._matching import id_column, id_labels

IF_A_PANEL = (
    "If the table is a panel, with a row for each unit and period, name both: id= and time= in "
    "slm() and its kin, or --id and --time."
)


class ModelData(Caching):
    """The table, its units and the evaluated formula.

    `gaps` has, for each incomplete covariate, the rows in which it is missing. While there are
    any, there is no `design`.
    """

    is_cross_section = True  # whether it has one row for each unit
    instruments: Instruments | None = None
    is_instrumented = False  # whether it has endogenous terms or outside instruments

    def __init__(
        self,
        formula: FormulaLike,
        data: TableLike,
        weights: Weights | None,
        error_weights: Weights | None,
        *,
        id: Id,
        missing: str,
        durbin: bool | str,
        scope: Mapping[str, Any],
        endogenous: Any = None,
        instruments: Any = None,
        subset: Mask | None = None,
        limited: Mask | None = None,
    ) -> None:
        check_missing(missing)
        table = as_table(data)
        self.table = table  # for ids and places that are asked for later
        self.index = table.index.view()

        witness = Witness(RESPONSE, partial(response_alone, formula, table, scope))
        try:
            self.units, match = Units.matched(table, weights, error_weights, id, witness)
        except InputError as error:
            if weights is None or not _looks_like_a_panel(table, weights, id):
                raise
            raise InputError(f"{error} {IF_A_PANEL}") from None
        if weights is None and id is not None and match.column and match.labels.has_duplicates:
            warn(f"{match.column} repeats its ids, and the rows are pooled. {IF_A_PANEL}")
        self.id = id
        self.id_key = match.key
        self.id_column = match.column
        self.labels = match.labels

        # R's "." takes in a numeric id, so only one that the user names is left out of it.
        is_numeric_id = id is None and match.labels.dtype.kind in "iuf"
        reserved = [] if is_numeric_id else [match.column]
        self.is_instrumented = endogenous is not None or instruments is not None
        endogenous = None if endogenous is None else one_sided("endogenous", endogenous)
        instruments = None if instruments is None else one_sided("instruments", instruments)
        reserved += [*columns_named(endogenous), *columns_named(instruments)]
        self.formula = Formula(formula, table, match.labels, scope, durbin, reserved, endogenous)
        formulas = [self.formula]
        if instruments is not None:
            formulas.append(instruments_formula(instruments, self.formula, table, scope))
        self._evaluate(formulas, missing, subset, limited)
        if instruments is not None and not self.gaps:
            of_instruments = formulas[1].design(self.units.sample, lag_intercept=False)
            self.instruments = Instruments.of(of_instruments)
        if not self.gaps:
            # Made now, so that its faults are raised by the model and not by a fit.
            self.design = self._make_design()

    def _evaluate(
        self,
        formulas: list[Formula],
        missing: str,
        subset: Mask | None = None,
        limited: Mask | None = None,
    ) -> None:
        """Drop the rows that `missing` or `subset` leaves out, and find the gaps that remain.

        A response that is `limited` by censored= is no gap.
        """
        dropped = np.zeros(len(self.index), bool) if subset is None else ~subset
        for formula in formulas:
            formula.evaluate(self.units.sample)
            # As in R, a column that the formula names only to remove it can also cost a row.
            dropped |= rows_to_drop(
                formula,
                missing,
                can_impute_covariates=True,
                other_gaps=formula.missing_removed,
                among=subset,
                limited=limited,
            )
        if dropped.any():
            self.units = self.units.subset(~dropped)
        self.gaps: dict[str, Mask] = {}
        for formula in formulas:
            if dropped.any():
                formula.evaluate(self.units.sample)
            formula.check_finite(self.rows)
            if missing == "model":
                self.gaps |= gaps_among(formula.missing_covariates(), subset)

    @property
    def rows(self) -> Positions:
        """The table's row for each unit."""
        return self.units.rows

    @property
    def observed_rows(self) -> Mask:
        """The rows of the table that are in the model and have a response."""
        observed = np.zeros(len(self.index), bool)
        observed[self.rows] = ~self.formula.missing_response()[self.rows]
        return observed

    @property
    def lag_intercept(self) -> bool:
        """Whether Durbin terms include the intercept's lag, which in style "W" is the intercept."""
        return self.units.weights is not None and self.units.weights.style != "W"

    @cached_property
    def design(self) -> Design:
        return self._make_design()

    def _make_design(self) -> Design:
        if self.gaps:
            raise InputError(
                f"{self.formula.describe_gaps(self.gaps)}. Only responses can be integrated out. "
                'Impute the covariates with fit(method="mi"), or pass missing="drop" to remove '
                "those rows."
            )
        return self.formula.design(self.units.sample, self.lag_intercept)

    def filled(self, gaps: Mapping[str, tuple[Positions, Any]]) -> "ModelData":
        """With values for those rows of each incomplete column. The responses stay as they are."""
        table = self.table.copy(deep=False)
        names = [str(name) for name in table.columns]
        for name, (rows, values) in gaps.items():
            place = names.index(name)
            column = table.iloc[:, place]
            if isinstance(values, np.ndarray) and values.dtype.kind == "f":
                column = column.astype(float)
            table.isetitem(place, with_values(column, rows, values))
        other = copy(self)
        other.table = table
        other.gaps = {}
        other.formula = self.formula.on(table, self.labels, self.units.sample, same_response=True)
        return other

    def by_table(
        self, values: Matrix, units: Positions | slice = slice(None)
    ) -> tuple[Matrix, pd.Index]:
        """Values for those units, put in the table's order, and their part of its index."""
        order, rows = self.units.in_table_order(units)
        return values[order], self.index[rows]


def _looks_like_a_panel(table: pd.DataFrame, weights: Weights, id: Id) -> bool:
    """Whether it has more rows than there are units, or else repeats its ids."""
    if len(table) > weights.n:
        return True
    try:
        return id_column(table, id) is not None and id_labels(table, id).has_duplicates
    except InputError:
        return False
