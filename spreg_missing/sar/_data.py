"""Joins a formula, a table and weights into the units that a model is fitted to."""

from collections.abc import Hashable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from spreg_missing._cache import Caching
from spreg_missing._errors import InputError, check_choice, listing
from spreg_missing._types import Mask, Matrix, Positions
from spreg_missing.formula._formula import Design, Formula, Sample
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.tables._frames import as_table
from spreg_missing.weights._matching import match_rows
from spreg_missing.weights._weights import Weights

MISSING = ("model", "drop", "raise")


class ModelData(Caching):
    """Arrays are in the order of the spatial filter; `rows` leads back to the table."""

    def __init__(
        self,
        formula: str,
        data: Any,
        weights: Weights | None,
        id: Hashable | None,
        missing: str,
        durbin: bool | str,
        scope: Mapping[str, Any],
    ) -> None:
        check_choice("missing", missing, MISSING)
        table = as_table(data)
        match = match_rows(table, weights, id)
        self.index, self.labels, self.id_column = table.index, match.labels, match.column
        self._use(weights, match.rows)
        # R's "." takes in a numeric id, so only one that the user names is left out of it.
        reserved = [match.column] if id is not None or match.labels.dtype.kind not in "iuf" else []
        self.formula = Formula(formula, table, match.labels, scope, durbin, reserved)
        self.formula.evaluate(self.sample)
        if missing != "model":
            self._remove_incomplete(match.rows, refuse=missing == "raise")
        self.formula.check_finite(self.rows)
        self._gaps = self.formula.missing_covariates() if missing == "model" else {}
        if not self._gaps:
            self.design  # noqa: B018 (its faults belong to the model, not to a fit)

    @property
    def sample(self) -> Sample:
        return Sample(self.rows, self._lag)

    def _use(self, weights: Weights | None, rows: Positions) -> None:
        """`rows` has the row of each unit of the weights. Without weights, all are islands."""
        self.weights = weights
        self.spatial = (
            weights._filter if weights else SpatialFilter(sparse.csr_array((len(rows),) * 2))
        )
        self.rows = rows[self.spatial.order]

    def _lag(self, values: Matrix) -> Matrix:
        if self.weights is None:
            raise InputError("lag() needs weights, and this model has none.")
        return self.spatial.matrix @ values

    def _remove_incomplete(self, rows: Positions, refuse: bool) -> None:
        gaps = {self.formula.response_name: self.formula.missing_response()}
        gaps = {name: rows for name, rows in gaps.items() if rows.any()}
        gaps |= self.formula.missing_covariates()
        if not refuse:
            gaps = self.formula.missing_removed | gaps
        if not gaps:
            return
        if refuse:
            raise InputError(
                f'{self._describe(gaps)}, and missing="raise". Use missing="model" to keep units '
                'whose response is missing, or missing="drop" to remove incomplete rows.'
            )
        complete = ~np.any(list(gaps.values()), axis=0)[rows]
        if not complete.any():
            raise InputError(
                f"Too few observed responses: no row is complete. {self._describe(gaps)}."
            )
        self._use(None if self.weights is None else self.weights.subset(complete), rows[complete])
        self.formula.evaluate(self.sample)

    def _describe(self, gaps: dict[str, Mask]) -> str:
        parts = [
            f"{name} is missing in {self.formula.describe_rows(at)}" for name, at in gaps.items()
        ]
        return listing(parts, 20)

    @cached_property
    def design(self) -> Design:
        if self._gaps:
            raise InputError(
                f"{self._describe(self._gaps)}. Only responses can be integrated out. Pass "
                'missing="drop" to remove those rows, or fill in the covariates first '
                '(multiple imputation, method="mi", is not available yet).'
            )
        lag_intercept = self.weights is not None and self.weights.style != "W"
        return self.formula.design(self.sample, lag_intercept)

    def by_table(self, values: Matrix, units: Any = slice(None)) -> tuple[Matrix, pd.Index]:
        """Values for those units in the table's order, with its index."""
        rows = self.rows[units]
        order = np.argsort(rows, kind="stable")
        return values[order], self.index[rows[order]]
