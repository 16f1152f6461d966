"""Evaluates expressions on a table. Their names have been settled by a Binder."""

import inspect
import re
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._errors import InputError, count, suggestion
from spreg_missing._utils._types import Mask, Matrix
from spreg_missing.formula._size import check_room
from spreg_missing.formula._terms import check_lag
from spreg_missing.formula.evaluation._pickling import Lost
from spreg_missing.formula.r import _gaps, _python
from spreg_missing.formula.r._functions import CONSTANTS, FUNCTIONS, PYTHON, lookup
from spreg_missing.formula.r._syntax import ATTRIBUTE, METHOD, Call, Literal, Name, Node
from spreg_missing.formula.r._values import (
    column,
    has_rows,
    is_logical,
    is_long,
    is_numeric,
    is_text,
    missing_rows,
    numeric,
    standard,
    without_contrasts,
)
from spreg_missing.formula.r._words import advice_on_gaps, is_gap_word
from spreg_missing.tables._names import no_such_column
from spreg_missing.tables._snapshot import Snapshot, frame_of

Lag = Callable[[Matrix], Matrix]  # multiplies columns by W
State = dict[Node, dict[str, Any]]  # what each call has learnt from the data

CUBIC_SPLINES = ("cr", "cc", "cs")  # formulaic's


@dataclass(frozen=True, eq=False)
class Evaluated(Caching):
    """A variable, worked out on every row of a table."""

    held: Any  # the value, but for one column of numbers an array, which is all that a fit needs
    not_finite: Mask  # the rows where it is infinite or undefined, rather than missing

    @classmethod
    def of(cls, value: Any, not_finite: Mask) -> "Evaluated":
        is_one_number = isinstance(value, pd.Series) and is_numeric(value)
        return cls(value.values if is_one_number else value, not_finite)

    @cached_property
    def value(self) -> Any:
        """In the standard form."""
        return pd.Series(self.held, copy=False) if isinstance(self.held, np.ndarray) else self.held

    @property
    def missing(self) -> Mask:
        return missing_rows(self.held) & ~self.not_finite


def no_lag(values: Matrix) -> Matrix:
    """Stands in for W where there are no weights yet, or where lags are taken later."""
    return np.positive(values)


def caller_scope() -> Mapping[str, Any]:
    """The variables of the code that called into the package, which a formula may use, as in R.

    A formula from the command line has none.
    """
    frame = inspect.currentframe()
    while frame:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("spreg_missing.cli"):
            break
        if not module.startswith("spreg_missing."):
            return ChainMap(dict(frame.f_locals), frame.f_globals)
        frame = frame.f_back
    return {}


@cache
def _learns(function: Callable[..., Any]) -> bool:
    """Whether a built-in keeps something from the data, as scale() keeps the mean."""
    return "_state" in inspect.signature(function).parameters


class Evaluator:
    """Names are columns first, then the caller's variables in `scope`, then the built-ins.

    If the table has been cut down, `columns` is all that it had, for suggesting a spelling.
    `warnings` gathers what the user should be warned of.
    """

    def __init__(
        self,
        table: pd.DataFrame | Snapshot,
        scope: Mapping[str, Any],
        state: State,
        lag: Lag,
        columns: Iterable[str] | None = None,
    ) -> None:
        self._table = table
        self._scope = scope
        self._state = state
        self._lag = lag
        self._columns = table.columns if columns is None else columns
        self._rows = len(table)
        self._undefined = np.zeros(self._rows, bool)
        self.warnings: list[str] = []

    def variable(self, node: Node) -> Evaluated:
        """As `term`, and it tells a value that is undefined, as log(-1) is, from a missing one."""
        if isinstance(node, Name) and isinstance(self._table, Snapshot):
            stored = self._table.columns.get(node.name)
            if isinstance(stored, np.ndarray) and stored.dtype == np.float64:  # Nothing to convert.
                return Evaluated(stored, not_finite=np.isinf(stored))
        self._undefined = np.zeros(self._rows, bool)
        value = self.term(node)
        not_finite = self._undefined & missing_rows(value)
        if is_numeric(value):
            is_infinite = np.isinf(np.asarray(value.values, float))
            not_finite |= is_infinite if value.ndim == 1 else is_infinite.any(axis=1)
        return Evaluated.of(value, not_finite)

    def term(self, node: Node) -> Any:
        """The value of a whole variable, in which even long integers are just numbers."""
        value = self.value(node)
        if not has_rows(value):
            if isinstance(node, Name):
                raise no_such_column(node.name, self._columns)
            raise InputError(f"{node.text} does not give a value for each row.")
        return numeric(value) if is_long(value) else value

    def value(self, node: Node, filling: bool = False) -> Any:
        """`filling` says that the value is wanted in the gaps of another."""
        match node:
            case Literal(value):
                return value
            case Name(name):
                return self._named(name)
        assert isinstance(node, Call)
        fills = filling or _gaps.is_filling(node)
        args = [self._argument(node, arg, fills) for arg in node.args]
        keywords = {name: self.value(value, fills) for name, value in node.keywords}
        try:
            with np.errstate(all="ignore"):
                return self._result(node, args, keywords, filling)
        except InputError:
            raise
        except Exception as error:
            raise _failure(node, args, error) from error

    def _argument(self, call: Call, node: Node, filling: bool) -> Any:
        reads_dates = call.function[1:].startswith("dt.")  # as pandas' x.dt.year does
        if reads_dates and isinstance(node, Name) and node.name in self._table:
            return frame_of(self._table)[node.name].reset_index(drop=True)
        value = self.value(node, filling)
        keeps_contrasts = call.function in ("(", "I")
        return value if keeps_contrasts else without_contrasts(value)

    def _result(self, node: Call, args: list[Any], keywords: dict[str, Any], filling: bool) -> Any:
        """Make the call, and hold its result to the rule for gaps."""
        function, name = self._function(node)
        gaps = _gaps.inherited_gaps(name, args, keywords, self._rows)
        if filling and _gaps.summarises_others(name, args):
            gaps[:] = False
        if name == "^" and all(map(is_logical, args)):
            self.warnings.append(
                f"In {node.text}, ^ is a power, as in R. For one or the other, write xor(a, b)."
            )
        if node.function in FUNCTIONS or node.function == "lag":
            # R's na.rm is na_rm in Python.
            named = {keyword.replace(".", "_"): value for keyword, value in keywords.items()}
            result = standard(function(*args, **named), node.text, self._rows)
            unknown = []
        else:
            unknown = _unknown_code(node, function, args, keywords)
            # Unknown code gets the rows with gaps too, since it may fill them on purpose.
            skipped = np.zeros_like(gaps) if unknown else gaps
            result = self._from_python(node, function, args, keywords, skipped)
        if not has_rows(result):
            return result

        # A gap that no input explains is an undefined value.
        missing = missing_rows(result)
        may_blank = name in _gaps.BLANKING or name.startswith("masked_")
        if missing.any() and not may_blank:
            self._undefined |= missing & ~self._blank_inputs([args, keywords])

        # A value where an input is missing is blanked, unless the function may have meant it.
        filled = gaps & ~missing
        if not filled.any() or any(map(_gaps.mentions_gaps, unknown)):
            return result
        if not unknown and name not in _gaps.PASS_OVER_GAPS:
            return _gaps.blanked(result, filled)
        self.warnings.append(
            f"{node.text} has a value in {count(int(filled.sum()), 'row')} where its input is "
            "missing, and that value is used as if it had been observed. If that is not meant, "
            "use a function that gives NaN there."
        )
        return result

    def _blank_inputs(self, arguments: list[Any]) -> Mask:
        """The rows with a gap, or with a word such as n/a."""
        blank = _gaps.gaps_in(arguments, self._rows)
        for values in filter(is_text, _gaps.columns_in(arguments)):
            blank |= values.map(is_gap_word).to_numpy(bool)
        return blank

    def _from_python(
        self, node: Call, function: Any, args: list[Any], keywords: dict[str, Any], gaps: Mask
    ) -> Any:
        if node.function in CUBIC_SPLINES:
            df_by_position = args[1] if len(args) > 1 else None
            check_room(self._rows, int(keywords.get("df") or df_by_position or 0))
        if self._spells_numbers(node, args):
            args = [_python.as_integers(args[0]), *args[1:]]
        learns = hasattr(function, "__is_stateful_transform__")
        if learns:
            function = partial(function, _state=self._state.setdefault(node, {}))
        if not gaps.any():
            return _python.call(function, args, keywords, node.text, self._rows)
        call = _python.call_without_gaps if learns else _python.call_around_gaps
        return call(function, args, keywords, node.text, gaps)

    def _spells_numbers(self, node: Call, args: list[Any]) -> bool:
        """Whether it makes text of what would be integers, had they not been held as floats."""
        target = args[1] if len(args) > 1 else None
        is_text_type = isinstance(target, type | str) and target in (str, "str", "string")
        makes_text = node.function in (".astype", ".map") and is_text_type
        if not args or not (makes_text or node.function == "hashed"):
            return False
        source = node.args[0]
        if isinstance(source, Name) and source.name in self._table:
            return self._table[source.name].dtype.kind != "f"
        return True

    def _named(self, name: str) -> Any:
        if name in self._table:
            values = self._table[name]
            if values.ndim > 1:
                raise InputError(f"The table has more than one column called {name!r}.")
            return column(values, name, copy=False)
        if name in CONSTANTS and name not in self._scope:
            return CONSTANTS[name]
        value = self._from_scope_or_python(name)
        if value is None:
            raise no_such_column(name, self._columns)
        if isinstance(value, Lost):
            raise value.error()
        has_index = isinstance(value, pd.Series | pd.DataFrame)
        if has_index and not value.index.equals(self._table.index):
            raise InputError(f"{name} is not a column of the table, and its index differs.")
        return standard(value, name, self._rows)

    def _from_scope_or_python(self, name: str) -> Any:
        return self._scope[name] if name in self._scope else lookup(name, PYTHON)

    def _function(self, node: Call) -> tuple[Callable[..., Any], str]:
        """The function to call, and the name by which the rules for gaps know it."""
        name = node.function
        if name == "lag":
            check_lag(node)
            return self._lagged, name
        if name in FUNCTIONS:
            function = FUNCTIONS[name]
            if _learns(function):
                function = partial(function, _state=self._state.setdefault(node, {}))
            return function, name
        if name.startswith(METHOD):
            return partial(_python.call_method, name[1:]), _gaps.last_name(name)
        if name.startswith(ATTRIBUTE):
            return attrgetter(name[1:]), _gaps.last_name(name)
        function = self._from_scope_or_python(name)
        if not callable(function):
            hint = suggestion(name, [*FUNCTIONS, "lag"], likeness=0.75)
            raise InputError(f"There is no function {name!r}, in {node.text}.{hint}")
        if _python.is_from_array_library(function):
            return function, getattr(function, "__name__", "")
        return function, ""

    def _lagged(self, x: Any) -> Any:
        x = numeric(x)
        lagged = self._lag(x.to_numpy())
        return pd.Series(lagged) if x.ndim == 1 else pd.DataFrame(lagged, columns=x.columns)


def _unknown_code(
    node: Call, function: Any, args: list[Any], keywords: dict[str, Any]
) -> list[Any]:
    """The functions in a call that may fill gaps on purpose, for all that is known of them."""
    functions = [value for value in (*args, *keywords.values()) if callable(value)]
    if node.function not in PYTHON and not node.function.startswith((METHOD, ATTRIBUTE)):
        functions.append(function)
    return [function for function in functions if not _python.is_from_array_library(function)]


def _failure(node: Call, args: list[Any], error: Exception) -> InputError:
    # Python's "_sequence() missing 1 argument" would name a function that the user never typed.
    cause = re.sub(r"^[\w.<>]+\(\) ", "it ", str(error).rstrip(".")) or repr(error)
    advice = [
        advice_on_gaps(source.text, values)
        for source, values in zip(node.args, args, strict=True)
        if isinstance(values, pd.Series) and is_text(values)
    ]
    return InputError(" ".join([f"Cannot evaluate {node.text}: {cause}.", *filter(None, advice)]))
