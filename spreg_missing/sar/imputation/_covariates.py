"""The model of an incomplete covariate: a regression on the other terms and on the neighbours."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spreg_missing._ext.gibbs import put_terms
from spreg_missing._utils._errors import InputError, listing, warn
from spreg_missing._utils._types import Mask, Matrix, Vector
from spreg_missing.formula._design import Design
from spreg_missing.formula._formula import Formula
from spreg_missing.formula._varying import ORDERED, UNORDERED, is_argument
from spreg_missing.formula.r._syntax import Call, names_in, walk
from spreg_missing.linalg._pencil import structure
from spreg_missing.missing.kinds._variable import (
    KindLike,
    Kinds,
    Variable,
    read_kinds,
    tails_off,
    variable_of,
)
from spreg_missing.sar.data._data import ModelData


def incomplete_variables(data: ModelData, kinds: Kinds | None) -> dict[str, Variable]:
    """By name, with their values in the order of the units."""
    if isinstance(kinds, Mapping):
        kinds = {str(name): kind for name, kind in kinds.items()}
    chosen = read_kinds(kinds, data.table.rename(columns=str))
    unused = [name for name in chosen if name not in data.formula.covariate_columns]
    if unused:
        raise InputError(
            f"kinds names {listing(unused)}, which is not among this model's covariates "
            f"({listing(data.formula.covariate_columns, 10)})."
        )
    variables = {name: _variable(data, name, chosen) for name in data.gaps}
    for name in variables:
        _warn_of_totals(data.formula, name)
    return variables


def _warn_of_totals(formula: Formula, name: str) -> None:
    """Summaries keep their observed values. A mean is then about right, but a sum falls short."""
    calls = (part for node in formula.covariates for part in walk(node) if isinstance(part, Call))
    totals = {call.text for call in calls if call.function == "sum" and name in names_in(call)}
    for total in sorted(totals):
        warn(
            f"{total} adds up only the rows in which {name} is observed, and not its imputations. "
            "Write the whole total as a number, or use mean()."
        )


def _variable(data: ModelData, name: str, kinds: Mapping[Hashable, KindLike]) -> Variable:
    formula = data.formula
    if name not in formula.table:
        raise InputError(
            f'method="mi" fills gaps in the table\'s columns, and {name} is missing for another '
            "reason. Make it a column of its own."
        )
    column = formula.table[name].iloc[data.rows]
    if column.nunique() < 2:
        raise InputError(f"{name} has fewer than two distinct values to impute from. Leave it out.")
    kind = kinds.get(name)
    is_number = column.dtype.kind in "iuf"
    if is_argument(formula, name, UNORDERED + ORDERED):
        if kind not in (None, "binary", "ordered", "unordered"):
            raise InputError(f"The formula makes {name} a factor, so its kind cannot be {kind!r}.")
        if kind is None and is_number:
            kind = "ordered" if is_argument(formula, name, ORDERED) else "unordered"
    elif kind is None and tails_off(column):
        kind = "count"
    return variable_of(column, kind)


def neighbour_means(weights: sparse.csr_array) -> sparse.csr_array:
    """Averages over links in either direction, since both carry information."""
    both_ways = weights + weights.T
    sums = both_ways.sum(axis=1)
    return sparse.csr_array(sparse.diags_array(1 / np.where(sums > 0, sums, 1)) @ both_ways)


class _Term(NamedTuple):
    """One of the design's columns, or its neighbours' mean, as a regressor."""

    source: int
    is_averaged: bool
    typical: float  # the column's mean, which an island's neighbours are taken to have
    centre: float = 0.0
    spread: float = 1.0


class OtherTerms:
    """A covariate's regressors: the columns that it does not move, and their neighbours' means.

    They are standardised as they were at the start, so that coefficients keep their meaning.
    """

    def __init__(
        self, design: Design, moved: Mask, unsettled: Mask, columns: Matrix, means: sparse.csr_array
    ) -> None:
        """The masks and `columns` are of the design's columns and then its offset.

        This covariate changes those that are `moved`, and any covariate the `unsettled` ones.
        """
        origins = [design.origins[name] for name in design.names]
        is_lag = np.array([*(origin.power > 0 for origin in origins), False])
        # The neighbours' mean of a column stands in for its lag.
        is_repeated = is_lag & [*(origin.name in design.names for origin in origins), False]
        own = np.flatnonzero(~moved & ~is_repeated)
        averaged = np.flatnonzero(~moved & ~is_lag & (np.ptp(columns, axis=0) > 0))
        self._means = (*structure(means), means.data)
        self._has_neighbours = means.nnz > 0

        self._terms: list[_Term] = []
        for sources, is_averaged in ((own, False), (averaged, True)):
            for source in sources.tolist():
                term = _Term(source, is_averaged, typical=columns[:, source].mean())
                raw = self._standardised(term, columns)
                if raw.std() > 1e-12 * np.abs(raw).max():
                    self._terms.append(term._replace(centre=raw.mean(), spread=raw.std()))
        self.count = 1 + len(self._terms)
        standardised = (self._standardised(term, columns) for term in self._terms)
        self._at_start = np.array([np.ones(len(columns)), *standardised]).T
        self._unsettled = [
            (place, term) for place, term in enumerate(self._terms, 1) if unsettled[term.source]
        ]

    def _standardised(self, term: _Term, columns: Matrix) -> Vector:
        values = np.empty((len(columns), 1))
        put_terms(values, columns, self._means, [(0, term)])
        return values[:, 0]

    def regressors(self, columns: Matrix, scores: Matrix) -> Matrix:
        """Ones, the other terms, and any neighbours' means of the covariate's scores."""
        own_count = scores.shape[1] if self._has_neighbours else 0
        matrix = np.empty((len(columns), self.count + own_count), order="F")
        matrix[:, : self.count] = self._at_start
        put_terms(matrix, columns, self._means, self._unsettled)
        own = [(self.count + source, _Term(source, True, 0.0)) for source in range(own_count)]
        put_terms(matrix, scores, self._means, own)
        return matrix
