"""A formula bound to a table: from what the user wrote to the arrays that a model needs."""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._utils._errors import InputError, count, listing, warn
from spreg_missing._utils._types import Mask, Matrix, Positions, Vector
from spreg_missing.formula._coding import Coder, Column, Origin, name_of
from spreg_missing.formula._design import Design, Sample
from spreg_missing.formula._formulaic import formula_text
from spreg_missing.formula._inverse import invert
from spreg_missing.formula._size import check_room
from spreg_missing.formula._terms import INTERCEPT, Lagged, Term, Terms, expand
from spreg_missing.formula.evaluation._binding import Binder
from spreg_missing.formula.evaluation._evaluate import Evaluated, Evaluator, Lag, State, no_lag
from spreg_missing.formula.evaluation._pickling import packed, unpacked
from spreg_missing.formula.evaluation._spellings import warnings_about_levels
from spreg_missing.formula.r._syntax import (
    Call,
    Name,
    Node,
    has_call,
    is_call,
    names_in,
    parse,
    walk,
)
from spreg_missing.formula.r._values import Misuse, missing_rows, numeric
from spreg_missing.formula.r._words import advice_on_gaps
from spreg_missing.tables._names import column_if_any
from spreg_missing.tables._snapshot import Snapshot, frame_of


class Formula:
    """A formula, with its own copy of the columns and of the caller's variables that it uses.

    It is used in three steps. Making it parses the text, settles the names and expands the terms.
    `evaluate` works out each variable on every row. `design` codes some of the rows as a matrix.

    Parameters
    ----------
    labels
        Names the table's rows in messages.
    scope
        The caller's variables.
    durbin
        The terms whose lags are added: all, none, or those of a formula such as "~ x".
    reserved
        The columns that "." leaves out.
    endogenous
        More terms, which come last and are not lagged. A term of the formula that is among them
        moves there.

    Attributes
    ----------
    scope
        Copies of those of the caller's variables that the formula uses.
    state
        What scale(), poly() and their kin have learnt from the table.
    evaluated
        The response and each variable on the right, once `evaluate` has run.
    missing_removed
        The gaps of the columns that follow a minus sign.
    """

    def __init__(
        self,
        formula: Any,
        table: pd.DataFrame,
        labels: pd.Index,
        scope: Mapping[str, Any],
        durbin: bool | str = False,
        reserved: Collection[Hashable] = (),
        endogenous: Node | None = None,
    ) -> None:
        self.text = formula_text(formula)
        response, right_side = parse(self.text)
        if response is None:
            raise InputError(f"The formula {self.text!r} has no response. Write it as 'y ~ x'.")
        table, self._all_columns = _named_by_text(table)
        self.labels = labels.copy(deep=True)

        # Settle what each name means.
        binder = Binder(table, scope)
        self.response = binder.variable(response)
        right_side = binder.terms(right_side)
        self._response_columns = [name for name in names_in(self.response) if name in table]

        # Expand the terms.
        dot = []
        if "." in names_in(right_side):
            dot = _terms_for_dot(table, left_out={*self._response_columns, *map(str, reserved)})
        self._main = self._without_response(expand(right_side, dot))
        self._endogenous = self._endogenous_terms(endogenous, binder)
        self._durbin = self._durbin_terms(durbin, binder)
        self._check_endogenous()
        all_terms = [*self._main.terms, *self._terms_to_lag, *self._endogenous.terms]
        expressions = [node for term in all_terms for node, _ in term.expressions()]
        self._covariates = list(dict.fromkeys([*expressions, *self._main.offsets]))
        self._check_lags(all_terms)

        # Keep what the formula uses.
        self.scope = binder.captured
        self._spellings = binder.spellings
        self.missing_removed = self._removed_gaps(table)
        used = _names_in_all([self.response, *self._covariates])
        used_columns = [name for name in self._all_columns if name in used]
        self._table: pd.DataFrame | Snapshot = Snapshot(table, used_columns)

        self.state: State = {}
        self.evaluated: dict[Node, Evaluated] = {}
        self._warnings_given: set[str] = set()
        self._new_warnings: list[str] = []

    def __copy__(self) -> "Formula":
        """A shallow copy, which does not go through the pickling below."""
        other = object.__new__(Formula)
        vars(other).update(vars(self))
        return other

    def __getstate__(self) -> dict[str, Any]:
        return packed(vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(unpacked(state))

    @property
    def table(self) -> pd.DataFrame:
        """The columns that the formula uses, or the whole of a table that has replaced them."""
        return frame_of(self._table)

    @property
    def n_rows(self) -> int:
        return len(self._table)

    def _without_response(self, terms: Terms) -> Terms:
        if Term.of(self.response) in terms.terms:
            warn(f"The response {self.response.text} is also a term; that term is dropped.")
            terms.terms.remove(Term.of(self.response))
        return terms

    def _endogenous_terms(self, given: Node | None, binder: Binder) -> Terms:
        if given is None:
            return Terms([], [], [])
        found = expand(binder.terms(given), [])
        terms = [term for term in found.terms if term != INTERCEPT]
        if not terms or Term.of(self.response) in terms:
            raise InputError("endogenous must list regressors, which the response is not among.")
        self._main.terms[:] = [term for term in self._main.terms if term not in terms]
        return replace(found, terms=terms)

    def _check_endogenous(self) -> None:
        exogenous = [*self._main.terms, *self._terms_to_lag]
        nodes = [node for term in exogenous for node, _ in term.expressions()]
        self.check_exogenous(_names_in_all(nodes), "an exogenous term")

    def check_exogenous(self, names: Collection[str], role: str) -> None:
        """An endogenous term needs some variable that is not among these, which have that role."""
        for term in self._endogenous.terms:
            own = _names_in_all(node for node, _ in term.expressions())
            if own <= set(names):
                raise InputError(
                    f"{listing(sorted(own))} is endogenous, and is also in {role}. Every term that "
                    "is made from an endogenous variable, its lag too, belongs in endogenous=."
                )

    def _durbin_terms(self, durbin: Any, binder: Binder) -> Terms | None:
        if isinstance(durbin, bool | np.bool_):
            return self._main if durbin else None
        durbin = formula_text(durbin)
        left_side = right_side = None
        if isinstance(durbin, str):
            left_side, right_side = parse(durbin)
        if left_side is not None or right_side is None:
            raise InputError(f"durbin must be True, False or a formula like '~ x', not {durbin!r}.")
        terms = expand(binder.terms(right_side), dot=_plain_terms(self._main.terms))
        if any(term.lagged is not None for term in terms.terms):
            raise InputError("durbin lists the terms to lag, without lag(): '~ x', not '~ lag(x)'.")
        if terms.offsets:
            raise InputError("durbin cannot hold an offset. Put offset(lag(x)) in the formula.")
        return terms

    @property
    def terms(self) -> Terms:
        """Those of the right side, without Durbin's lags and the endogenous terms."""
        return self._main

    @property
    def _terms_to_lag(self) -> list[Term]:
        return self._durbin.terms if self._durbin else []

    def _check_lags(self, terms: list[Term]) -> None:
        """The response must not be lagged, on either side."""
        if has_call(self.response, "lag"):
            raise InputError(f"The response cannot hold a lag: {self.response.text}. Use w.lag().")
        lagged = [node for term in terms for node, inside in term.expressions() if inside]
        lagged += [part for node in self._covariates for part in walk(node) if is_call(part, "lag")]
        lagged += [node for term in self._terms_to_lag for node, _ in term.expressions()]
        lagged_names = _names_in_all(lagged)
        sources = self._response_columns or names_in(self.response)
        if sources and set(sources) <= lagged_names:
            raise InputError(
                f"The lag of the response ({self.response.text}) cannot be a term: least squares "
                "would be biased. Leave it out and use slm(), which estimates it as rho."
            )
        if sources and sources[0] in lagged_names and sources[0] not in self.explanatory:
            warn(
                f"{sources[0]} is lagged, and is part of the response. Unless it is fixed in "
                "advance, that biases the fit: slm() estimates the response's lag as rho."
            )

    @property
    def explanatory(self) -> set[str]:
        """The names on the right, outside lags."""
        unlagged = [
            node
            for term in self._main.terms
            for node, is_lagged in term.expressions()
            if not is_lagged
        ]
        return _names_in_all([*unlagged, *self._main.offsets])

    def _removed_gaps(self, table: pd.DataFrame) -> dict[str, Mask]:
        """R also drops the rows where a column after a minus is missing. Its name must exist."""
        used = _names_in_all(self._covariates)
        evaluator = Evaluator(table, self.scope, {}, no_lag)
        gaps = {}
        for variable in self._main.variables:
            if not isinstance(variable, Name) or variable.name in used:
                continue
            if variable.name in table:
                gaps[variable.name] = missing_rows(table[variable.name])
            else:
                gaps[variable.name] = missing_rows(evaluator.variable(variable).value)
        return _with_any_row(gaps)

    @property
    def response_name(self) -> str:
        return self.response.typed if isinstance(self.response, Name) else self.response.text

    def _evaluator(self, table: pd.DataFrame | Snapshot, lag: Lag) -> Evaluator:
        return Evaluator(table, self.scope, self.state, lag, self._all_columns)

    def evaluate(self, sample: Sample) -> None:
        """Work out every variable. Only lags inside expressions depend on the sample."""
        evaluator = self._evaluator(self._table, sample.lag_in_place)
        for node in (self.response, *self._covariates):
            if node in self.evaluated and not has_call(node, "lag"):
                continue
            for part in walk(node):
                if has_call(part, "lag"):  # scale(lag(x)) must learn again on this sample.
                    self.state.pop(part, None)
            self.evaluated[node] = evaluator.variable(node)
            self._warn_once(self._warnings_about(node, evaluator))
        for name, rows in self.missing_covariates().items():
            if rows.all():
                raise InputError(
                    f"{name} is missing in every row, so no row is complete. Check how it was "
                    "made, read or merged, or leave it out of the formula."
                )

    def _warnings_about(self, node: Node, evaluator: Evaluator) -> list[str]:
        """For a variable that this evaluator has just worked out."""
        value = self.evaluated[node].held
        about_levels = warnings_about_levels(node, name_of(node), value, evaluator)
        return [*evaluator.warnings, *about_levels]

    def give_new_warnings(self) -> None:
        """After `on`: those that the other table raises, and the first did not."""
        for message in dict.fromkeys(self._new_warnings):
            warn(message)

    def _warn_once(self, messages: list[str]) -> None:
        for message in messages:
            if message not in self._warnings_given:
                self._warnings_given.add(message)
                warn(message)

    def respelt(self, table: pd.DataFrame, names: Collection[str]) -> pd.DataFrame:
        """Another table, with those of this one's columns that it spells otherwise renamed."""
        table, columns = _named_by_text(table)
        unknown = [name for name in columns if name not in self._all_columns]
        renamed = {}
        for name in names:
            if name in table:
                continue
            as_in_formula = [other for other in unknown if self._spellings.get(other) == name]
            spelling = as_in_formula[0] if as_in_formula else column_if_any(name, unknown)
            renamed[spelling] = name
        return table.rename(columns=renamed)

    def on(
        self, table: pd.DataFrame, labels: pd.Index, sample: Sample, same_response: bool = False
    ) -> "Formula":
        """Evaluated on another table, with what scale(), poly() and their kin learnt from this."""
        other = copy(self)
        other.replace_table(table, labels, sample)
        if same_response:
            other.evaluated[self.response] = self.evaluated[self.response]
        return other

    def replace_table(self, table: pd.DataFrame, labels: pd.Index, sample: Sample) -> None:
        """As `on`, in place. Warnings wait for `give_new_warnings`."""
        table, columns = _named_by_text(table)
        absent = [name for name in self.response_only if name not in table]
        nodes = list(self.evaluated)
        self._table = table.assign(**dict.fromkeys(absent, np.nan))
        self.labels = labels
        self._all_columns = columns
        self.evaluated = {}
        self._new_warnings = []
        for node in nodes:
            evaluator = self._evaluator(self._table, sample.lag_in_place)
            self.evaluated[node] = evaluator.variable(node)
            if node in self._covariates:
                messages = self._warnings_about(node, evaluator)
                self._new_warnings += [new for new in messages if new not in self._warnings_given]

    @property
    def covariate_columns(self) -> list[str]:
        """The table's columns that the right side reads."""
        used = _names_in_all(self._covariates)
        return [name for name in self._table.columns if name in used]

    @property
    def response_only(self) -> list[str]:
        """The table's columns that only the response reads."""
        return [name for name in self._response_columns if name not in self.covariate_columns]

    @property
    def covariates(self) -> dict[Node, Any]:
        """The value of each variable on the right."""
        return {node: self.evaluated[node].value for node in self._covariates}

    def missing_response(self) -> Mask:
        return self.evaluated[self.response].missing

    def missing_covariates(self) -> dict[str, Mask]:
        """The rows that each incomplete column, or else expression, leaves without a value."""
        gaps: dict[str, Mask] = defaultdict(lambda: np.zeros(self.n_rows, bool))
        for node in self._covariates:
            rows = self.evaluated[node].missing
            if not rows.any():
                continue
            unexplained = rows  # by a gap in one of its columns
            for name in self.table.columns.intersection(names_in(node)):
                blank = self.table[name].isna().to_numpy()
                gaps[name] |= rows & blank
                unexplained = unexplained & ~blank
            gaps[name_of(node)] |= unexplained
        return _with_any_row(gaps)

    def describe_rows(self, rows: Mask) -> str:
        """'3 rows (FIPS 08053, 30069, 48301)'."""
        where = listing(self.labels[rows])
        name = " and ".join(str(level) for level in self.labels.names if level) or "index"
        return f"{count(int(rows.sum()), 'row')} ({name} {where})"

    def describe_gaps(self, gaps: Mapping[str, Mask]) -> str:
        parts = [
            f"{name} is missing in {'every row' if rows.all() else self.describe_rows(rows)}"
            for name, rows in gaps.items()
        ]
        return listing(parts, 20)

    def zero_exposure(self) -> Mask:
        """The rows where an offset is minus infinity, as offset(log(population)) is at zero."""
        rows = np.zeros(self.n_rows, bool)
        for node in self._main.offsets:
            rows |= np.isneginf(_one_number(node, self.evaluated[node].held))
        return rows

    def check_finite(self, rows: Positions, zero_exposure: bool = False) -> None:
        """With `zero_exposure`, an offset may be minus infinity: a count there is surely zero."""
        for node, variable in self.evaluated.items():
            if not variable.not_finite.any():
                continue
            bad = np.zeros_like(variable.not_finite)
            bad[rows] = variable.not_finite[rows]
            if zero_exposure and node in self._main.offsets:
                bad &= ~np.isneginf(_one_number(node, variable.held))
            if bad.any():
                raise InputError(self._describe_not_finite(node, bad))

    def _describe_not_finite(self, node: Node, bad: Mask) -> str:
        message = f"{name_of(node)} is not finite in {self.describe_rows(bad)}"
        inputs = [
            f"{name} is {listing(self.table[name][bad].unique(), 3)}"
            for name in names_in(node)
            if name in self.table
        ]
        if inputs:
            message += f": {' and '.join(inputs)} there"
        return f"{message}. {self._advice_on_not_finite(node, bad)}"

    def _advice_on_not_finite(self, node: Node, bad: Mask) -> str:
        if node in self._main.offsets and self.zero_exposure()[bad].all():
            return (
                "A unit with no exposure says nothing about a rate. Correct the data, or leave "
                'those units out: set their exposure to NA and pass missing="drop".'
            )
        if node is not self.response:
            return 'Correct the data, or set those values to NA and pass missing="drop".'
        match node:
            case Call("log" | "np.log", (Name(name),)) if (
                name in self.table and (self.table[name][bad] == 0).all()
            ):
                return (
                    f"Use log1p({name}) if the zeros are real, though that is another model, whose "
                    "results depend on the units. If they stand for unknown values, set them to NA."
                )
        return "Correct the data, or, if those values are unknown, set them to NA."

    @property
    def raw_response(self) -> Any:
        """The response as evaluated: numbers, a factor, or successes and failures."""
        return self.evaluated[self.response].value

    def response_if(self, value: float) -> Any:
        """The response, with that value in the gaps of its first column."""
        name = self._response_columns[0]
        table = self.table.assign(**{name: self.table[name].fillna(value)})
        return self._evaluator(table, no_lag).value(self.response)

    def column_of_response(self) -> Vector:
        """The values of `response_column`, before any transformation."""
        if isinstance(self.response, Name):
            return self.response_values()
        name = Name(self.response_column())
        return _one_number(name, self._evaluator(self._table, no_lag).value(name))

    def response_at(self, values: Vector) -> Vector:
        """The response as modelled, were those the values of `response_column`."""
        table = self.table.assign(**{self.response_column(): values})
        return _one_number(self.response, self._evaluator(table, no_lag).value(self.response))

    def response_values(self) -> Vector:
        return _one_number(self.response, self.evaluated[self.response].held)

    def design(
        self,
        sample: Sample,
        lag_intercept: bool,
        checked: bool = True,
        response: Vector | None = None,
    ) -> Design:
        """The arrays for the sample's rows. A `response` for every row replaces the formula's.

        `lag_intercept` says whether Durbin terms include W times a column of ones.
        """
        rows = sample.rows
        if not len(rows):
            gaps = {self.response_name: self.missing_response(), **self.missing_covariates()}
            described = self.describe_gaps(_with_any_row(gaps))
            raise InputError(f"Too few observed responses: no row is complete. {described}.")
        values = {node: evaluated.held for node, evaluated in self.evaluated.items()}
        mentioned = list(self._main.variables)
        if self._durbin:
            mentioned += self._durbin.variables
        mentioned += self._endogenous.variables
        coder = Coder(values, list(dict.fromkeys(mentioned)), rows, sample.lag)
        exogenous, endogenous = self._columns_of(coder, lag_intercept)
        columns = [*exogenous, *endogenous]
        if checked:
            check_room(len(rows), len(columns))

        matrix = np.empty((len(rows), len(columns)), order="F")
        for place, column in enumerate(columns):
            matrix[:, place] = column.compute()
        if checked and not np.isfinite(matrix).all():
            first = columns[np.isfinite(matrix).all(axis=0).argmin()]
            raise InputError(f"{first.name} is too large to hold. Rescale its variables.")
        if response is None:
            response = self.response_values()
        offset = np.zeros(len(rows))
        for node in self._main.offsets:
            offset += _one_number(node, values[node])[rows]
        return Design(
            response=response[rows],
            offset=offset,
            matrix=matrix,
            names=_distinct_names(columns),
            origins=_origins(columns),
            response_name=self.response_name,
            endogenous=tuple(column.name for column in endogenous),
        )

    def _columns_of(self, coder: Coder, lag_intercept: bool) -> tuple[list[Column], list[Column]]:
        """The plain terms, the lags of the Durbin terms, then other lags; and the endogenous."""
        has_intercept = INTERCEPT in self._main.terms
        plain = coder.code([*self._main.terms, *self._endogenous.terms], has_intercept)
        endogenous = [column for term in self._endogenous.terms for column in plain.pop(term)]
        written_lags = {
            term: plain.pop(term) for term in self._main.terms if term.lagged is not None
        }
        durbin_lags: dict[Term, list[Column]] = {}
        if self._durbin:
            terms = _plain_terms(self._durbin.terms)
            # A Durbin term is coded as in the formula, if it is there.
            unlagged = {}
            if any(term not in plain for term in terms):
                unlagged = coder.code(terms, intercept=True)
            if has_intercept and lag_intercept:
                terms = [INTERCEPT, *terms]
            for term in terms:
                lag = Term.of(Lagged(term))
                columns = written_lags.pop(lag, [])
                durbin_lags[lag] = columns or coder.lags(plain.get(term) or unlagged[term])
        by_term = [*plain.values(), *durbin_lags.values(), *written_lags.values()]
        return [column for columns in by_term for column in columns], endogenous

    def response_in(self, table: pd.DataFrame, sample: Sample) -> Vector:
        """The response as modelled, from another table."""
        table = self.respelt(table, self._response_columns)
        evaluator = Evaluator(table, self.scope, self.state, sample.lag_in_place)
        response = evaluator.variable(self.response)
        return np.where(response.not_finite, np.inf, _one_number(self.response, response.held))

    @property
    def gappy_response_columns(self) -> list[str]:
        return [name for name in self._response_columns if self.table[name].hasnans]

    def response_column(self) -> str:
        """The column that the response is made from: the one with gaps, or else no covariate."""
        incomplete = self.gappy_response_columns
        if len(incomplete) > 1 or not self._response_columns:
            raise InputError(
                f"Cannot tell which column {self.response.text} is, for its original scale."
            )
        candidates = incomplete or self._response_columns
        explanatory = self.explanatory
        return next((name for name in candidates if name not in explanatory), candidates[0])

    def original_scale(self, values: Matrix, rows: Positions) -> Matrix:
        """Values of the response in those rows, as values of that column."""
        evaluator = self._evaluator(self._table, no_lag)
        return invert(self.response, self.response_column(), values, rows, evaluator, self.state)


def _names_in_all(nodes: Iterable[Node]) -> set[str]:
    return {name for node in nodes for name in names_in(node)}


def _terms_for_dot(table: pd.DataFrame, left_out: Collection[str]) -> list[Term]:
    return [
        Term.of(Name(name, name))
        for name, dtype in table.dtypes.items()
        if name not in left_out and str(dtype) != "geometry"
    ]


def _plain_terms(terms: list[Term]) -> list[Term]:
    """Those that are neither a lag nor the intercept."""
    return [term for term in terms if term.lagged is None and term != INTERCEPT]


def _with_any_row(gaps: Mapping[str, Mask]) -> dict[str, Mask]:
    return {name: rows for name, rows in gaps.items() if rows.any()}


def _named_by_text(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """With a string for each column's name, as a formula writes it; and those names."""
    names = table.columns.tolist()
    if all(isinstance(name, str) for name in names):
        return table, names
    table = table.rename(columns=str)
    return table, table.columns.tolist()


def _one_number(node: Node, value: Any) -> Vector:
    """The response or an offset, which must be one number for each row."""
    if isinstance(value, np.ndarray):
        return value
    role = "An offset" if is_call(node, "offset") else "The response"
    try:
        numbers = numeric(value).to_numpy()
    except Misuse:
        levels = pd.Series(getattr(value, "values", value)).dropna().astype(str)
        words = levels[pd.to_numeric(levels, errors="coerce").isna()].unique()
        example = f", such as {listing([repr(word) for word in words], 3)}" if len(words) else ""
        raise InputError(
            f"{role} must be numeric, and {node.text} holds text or categories{example}. "
            f"{advice_on_gaps(name_of(node), levels)}".strip()
        ) from None
    if numbers.ndim == 2 and numbers.shape[1] != 1:
        raise InputError(f"{role} must be one column, and {node.text} is {numbers.shape[1]}.")
    return numbers.ravel()


def _distinct_names(columns: list[Column]) -> list[str]:
    names = Counter(column.name for column in columns)
    if len(names) < len(columns):
        raise InputError(f"Two columns would both be called {names.most_common(1)[0][0]}.")
    return list(names)


def _origins(columns: list[Column]) -> dict[str, Origin]:
    """A column and its lags all go by the name of the first."""
    first_names: dict[Hashable, str] = {}
    origins = {}
    for column in columns:
        name = first_names.setdefault(column.key, column.origin.name)
        origins[column.name] = replace(column.origin, name=name)
    return origins
