"""Evaluates expressions on a table."""

import inspect
import re
import sys
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from functools import cache, reduce
from numbers import Real
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from spreg_missing._errors import InputError, suggestion
from spreg_missing._types import Mask, Matrix
from spreg_missing.formula._functions import CONSTANTS, FUNCTIONS
from spreg_missing.formula._syntax import Call, Literal, Name, Node, walk
from spreg_missing.formula._terms import check_lag
from spreg_missing.formula._values import Contrasted, column, is_numeric, numeric, plain

Lag = Callable[[Matrix], Matrix]
State = dict[Node, dict[str, Any]]  # what each call has learnt from the data

# What else formulaic offers, such as np, contr.sum and cr(). Its lag is a shift in time.
FORMULAIC = {name: value for name, value in TRANSFORMS.items() if name not in ("lag", "Q")}
BLANKING = ("factor", "ordered", "cut", "ifelse", "C", "lag")  # may give NA on purpose


def caller_scope() -> Mapping[str, Any]:
    """The variables of the code that called into the package, which a formula may use, as in R."""
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith("spreg_missing."):
        frame = frame.f_back
    return ChainMap(dict(frame.f_locals), frame.f_globals) if frame else {}


def names_in(node: Node) -> list[str]:
    """The names that an expression reads, in order: columns, if the table has them."""
    names = []
    for part in walk(node):
        match part:
            case Name(name) | Call("Q", (Literal(str(name)),)):
                names.append(name)
            case Call(function) if "." in function:
                names.append(function.split(".")[0])
    return list(dict.fromkeys(names))


def used_from(scope: Mapping[str, Any], nodes: Iterable[Node], table: pd.DataFrame) -> dict:
    """The part of a scope that the expressions need, so that a model keeps no more alive."""
    wanted = set()
    for node in nodes:
        wanted |= {name.split(".")[0] for name in names_in(node) if name not in table}
        wanted |= {part.function for part in walk(node) if isinstance(part, Call)} - {*FUNCTIONS}
    return {
        name: scope[name]
        for name in wanted
        if name in scope and scope[name] is not FORMULAIC.get(name)
    }


def missing_rows(value: Any) -> Mask:
    value = value.values if isinstance(value, Contrasted) else value
    blank = np.asarray(pd.isna(value.array if isinstance(value, pd.Series) else value))
    return np.asarray(blank.any(axis=1)) if blank.ndim == 2 else blank


@cache
def _learns(function: Callable[..., Any]) -> bool:
    return "_state" in inspect.signature(function).parameters


class Evaluator:
    """Names are columns first, then constants, then the caller's variables.

    If the table has been cut down, `columns` is all that it had, for suggesting a spelling.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        scope: Mapping[str, Any],
        state: State,
        lag: Lag,
        columns: Iterable[str] | None = None,
    ) -> None:
        self._table, self._state, self._lag = table, state, lag
        self._columns = table.columns if columns is None else columns
        self._outside = {**FORMULAIC, **scope}
        self._undefined = np.zeros(len(table), bool)

    def variable(self, node: Node) -> tuple[Any, Mask]:
        """The values, and the rows where they are infinite or undefined rather than missing."""
        self._undefined = np.zeros(len(self._table), bool)
        value = self.value(node)
        if not isinstance(value, pd.Series | pd.DataFrame | Contrasted):
            if isinstance(node, Name):
                raise self._unknown(node.name)
            raise InputError(f"{node.text} does not give a value for each row.")
        faulty = self._undefined & missing_rows(value)
        if is_numeric(value):
            faulty |= np.isinf(np.asarray(value, float)).reshape(len(faulty), -1).any(axis=1)
        return value, faulty

    def value(self, node: Node) -> Any:
        match node:
            case Literal(value):
                return value
            case Name(name) | Call("Q", (Literal(str(name)),)):
                return self._named(name)
        assert isinstance(node, Call)
        args = [self.value(arg) for arg in node.args]
        if node.function not in ("(", "I"):
            args = [arg.values if isinstance(arg, Contrasted) else arg for arg in args]
        keywords = {name: self.value(value) for name, value in node.keywords}
        function = self._function(node)
        try:
            with np.errstate(all="ignore"):
                result = self._standard(function(*args, **keywords), node.text)
        except InputError:
            raise
        except Exception as error:
            cause = re.sub(r"^[\w.<>]+\(\) ", "it ", str(error).rstrip(".")) or repr(error)
            raise InputError(f"Cannot evaluate {node.text}: {cause}.") from error
        if isinstance(result, pd.Series | pd.DataFrame) and node.function not in BLANKING:
            fresh = missing_rows(result)
            if fresh.any():
                inputs = [v for v in args if isinstance(v, pd.Series | pd.DataFrame | Contrasted)]
                self._undefined |= reduce(lambda rows, v: rows & ~missing_rows(v), inputs, fresh)
        return result

    def _named(self, name: str) -> Any:
        if name in self._table:
            values = self._table[name]
            if values.ndim > 1:
                raise InputError(f"The table has more than one column called {name!r}.")
            return column(values, name)
        if name in CONSTANTS:
            return CONSTANTS[name]
        value = self._attribute(name)
        if value is None:
            raise self._unknown(name)
        if isinstance(value, pd.Series | pd.DataFrame) and not value.index.equals(
            self._table.index
        ):
            raise InputError(f"{name} is not a column of the table, and its index differs.")
        return self._standard(value, name)

    def _attribute(self, name: str) -> Any:
        head, *path = name.split(".")
        found = self._named(head) if path and head in self._table else self._outside.get(head)
        return reduce(lambda owner, part: getattr(owner, part, None), path, found)

    def _unknown(self, name: str) -> InputError:
        return InputError(f"The table has no column {name!r}.{suggestion(name, self._columns)}")

    def _function(self, node: Call) -> Callable[..., Any]:
        if node.function == "lag":
            check_lag(node)
            return self._lagged
        own = node.function in FUNCTIONS
        function = FUNCTIONS[node.function] if own else self._attribute(node.function)
        if not callable(function):
            hint = suggestion(node.function, [*FUNCTIONS, "lag"], likeness=0.75)
            raise InputError(f"There is no function {node.function!r}, in {node.text}.{hint}")
        learns = _learns(function) if own else hasattr(function, "__is_stateful_transform__")
        state = {"_state": self._state.setdefault(node, {})} if learns else {}

        def call(*args: Any, **keywords: Any) -> Any:
            if own:
                named = {name.replace(".", "_"): value for name, value in keywords.items()}
                return function(*args, **named, **state)
            named = {name: _for_python(value) for name, value in keywords.items()}
            return function(*map(_for_python, args), **named, **state)

        return call

    def _lagged(self, x: Any) -> Any:
        x = numeric(x)
        lagged = self._lag(x.to_numpy())
        return pd.Series(lagged) if x.ndim == 1 else pd.DataFrame(lagged, columns=x.columns)

    def _standard(self, value: Any, name: str) -> Any:
        """Whatever a function or the caller supplies, as one of the kinds of value."""
        if type(value) is pd.Series and len(value) == len(self._table):
            return column(value, name)
        value = getattr(value, "__wrapped__", value) if not callable(value) else value
        if isinstance(value, dict) and value and all(np.ndim(v) == 1 for v in value.values()):
            value = pd.DataFrame(value)
        if isinstance(value, np.generic) or getattr(value, "shape", None) == ():
            value = value.item()
        if isinstance(value, Real) and not isinstance(value, bool):
            return float(value)
        if not hasattr(value, "shape") or callable(value) or inspect.ismodule(value):
            return value
        if len(value) != len(self._table):
            return np.asarray(value).tolist()
        if np.ndim(value) == 1:
            return column(value, name)
        return pd.DataFrame(value).reset_index(drop=True).astype(float)


def _for_python(value: Any) -> Any:
    if isinstance(value, pd.Series) and value.dtype == "boolean" and not value.hasnans:
        return value.astype(bool)
    return plain(value)
