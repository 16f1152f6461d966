"""R's operators and functions, with R's treatment of NA."""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spreg_missing._errors import count
from spreg_missing.formula import _bases, _factors
from spreg_missing.formula._terms import check_size
from spreg_missing.formula._values import (
    Misuse,
    is_factor,
    is_logical,
    is_text,
    logical,
    numeric,
    text,
    where_known,
)

Function = Callable[..., Any]


def _on_numbers(function: Function, arguments: int = 1) -> Function:
    """With no count of `arguments`, any number of them are folded together."""

    def apply(*values: Any) -> Any:
        if arguments and len(values) != arguments:
            raise Misuse(f"it takes {count(arguments, 'argument')}, not {len(values)}")
        operands = [numeric(value) for value in values]
        if arguments == 1:
            return function(*operands)
        frame = next((value for value in operands if isinstance(value, pd.DataFrame)), None)
        if frame is None:
            return reduce(function, operands)
        arrays = (
            np.reshape(np.asarray(v), (len(frame), -1)) if np.ndim(v) else v for v in operands
        )
        return pd.DataFrame(reduce(function, arrays), columns=frame.columns)

    return apply


def _compare(relation: Function, left: Any, right: Any) -> Any:
    operands = [left, right]
    ordered = [v for v in operands if is_factor(v) and v.cat.ordered]
    if ordered and relation not in (operator.eq, operator.ne):
        levels = text(ordered[0].cat.categories.tolist())
        sides = [numeric(_codes(_factors.factor(_full(v, ordered[0]), levels))) for v in operands]
        operands = sides
    elif any(is_text(value) or is_factor(value) for value in operands):
        if relation not in (operator.eq, operator.ne) and not all(map(is_text, operands)):
            raise Misuse("it cannot put text or unordered categories in order with numbers")
        sides = [_filled(text(value)) for value in operands]
    else:
        sides = [numeric(value) for value in operands]
    return where_known(relation(*sides), *operands)


def _filled(value: Any) -> Any:
    return value.fillna("") if isinstance(value, pd.Series) else value or ""


def _full(value: Any, like: pd.Series) -> pd.Series:
    if isinstance(value, pd.Series):
        return value
    return pd.Series(value, like.index, dtype=object if is_text(value) else None)


def _codes(values: pd.Series) -> pd.Series:
    return (values.cat.codes + 1.0).where(values.notna())


def _connect(connective: Function, left: Any, right: Any) -> Any:
    """Three-valued logic: NA & FALSE is FALSE."""
    sides = [pd.NA if value is None else value for value in map(logical, (left, right))]
    result = connective(*sides)
    return None if result is pd.NA else result


def _not(value: Any) -> Any:
    return _compare(operator.eq, logical(value), False)


def _member(x: Any, table: Any) -> Any:
    table = table.tolist() if isinstance(table, pd.Series) else _combine(table)
    if is_text(x) or is_factor(x) or is_text(table):
        return where_known(pd.Series(text(x)).isin(text(table)))
    return where_known(pd.Series(numeric(x)).isin(numeric(table)))


def _combine(*values: Any) -> list[Any]:
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _sequence(start: Any, to: Any, by: Any = None, length_out: Any = None) -> list[float]:
    if not all(isinstance(end, float) for end in (start, to)):
        raise Misuse("it needs two numbers; inside a function, a product is written a * b")
    by = (to - start) / (length_out - 1) if length_out else by or (1.0 if to >= start else -1.0)
    steps = int((to - start) / by + 1e-10)
    check_size(steps // 20)
    return [start + by * step for step in range(steps + 1)]


def _paste(*parts: Any, sep: str = " ") -> Any:
    words = [text(part).fillna("NA") if np.ndim(part) else text(part) for part in parts]
    return reduce(lambda left, right: left + sep + right, words)


def _group_means(x: Any, *groups: Any) -> pd.Series:
    return numeric(x).groupby(_factors.interaction(*groups), observed=True).transform("mean")


def _significant(x: Any, digits: float = 6) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{int(digits)}g}"))(numeric(x))


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    test = logical(test)
    if not isinstance(test, pd.Series):
        return None if test is None else yes if test else no
    if is_text(yes) or is_text(no) or is_factor(yes) or is_factor(no):
        convert, dtype = text, object
    else:
        convert, dtype = numeric, float
    chosen = np.where(test.to_numpy(bool, na_value=False), convert(yes), convert(no))
    result = pd.Series(chosen, dtype=dtype).where(test.notna())
    return logical(result) if is_logical(yes) and is_logical(no) else result


def _as_numeric(x: Any) -> Any:
    """Of a factor, R gives the positions of its levels."""
    if is_factor(x):
        return _codes(x)
    return pd.to_numeric(x, errors="coerce") * 1.0 if is_text(x) else numeric(x)


def _log(x: Any, base: Any = None) -> Any:
    return np.log(numeric(x)) if base is None else np.log(numeric(x)) / np.log(numeric(base))


def _round(x: Any, digits: float = 0) -> Any:
    """To the nearer candidate as stored, so that 0.15 goes down; true ties go to the even one."""
    x, unit = numeric(x), 10.0 ** int(digits)
    steps = np.floor(x * unit)
    down, up = steps / unit, np.ceil(x * unit) / unit
    return np.where((x - down < up - x) | ((x - down == up - x) & (steps % 2 == 0)), down, up)


def _extreme(either: Function, known: Function, *values: Any, na_rm: bool = False) -> Any:
    return reduce(known if na_rm else either, map(numeric, values))


def _summary(statistic: Function) -> Function:
    """Missing values are always left out: in R they would blank the whole column."""

    def summarise(*values: Any, na_rm: bool = True, _state: dict[str, Any]) -> float:
        if len(values) != 1 and statistic not in (pd.Series.min, pd.Series.max, pd.Series.sum):
            raise Misuse("it takes one column")
        if not _state:
            _state["value"] = float(statistic(pd.Series(np.hstack([numeric(v) for v in values]))))
        return _state["value"]

    return summarise


def _quantile(x: Any, probs: Any = None, *, na_rm: bool = True, _state: dict[str, Any]) -> Any:
    if not _state:
        shares = np.linspace(0, 1, 5) if probs is None else numeric(probs)
        _state["value"] = np.nanquantile(numeric(x), shares).squeeze().tolist()
    return _state["value"]


def _bind(*columns: Any, **named: Any) -> pd.DataFrame:
    parts = {**{str(position): part for position, part in enumerate(columns, 1)}, **named}
    return pd.DataFrame({name: numeric(part) for name, part in parts.items()})


ELEMENTWISE: dict[str, Function] = {
    **{
        name: getattr(np, name)
        for name in (
            *("abs", "sign", "sqrt", "exp", "exp2", "expm1", "log2", "log10", "log1p"),
            *("floor", "trunc", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        )
    },
    **{
        f"a{name}": getattr(np, f"arc{name}")
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
    "-": np.negative,
    "ceiling": np.ceil,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "plogis": special.expit,
    "qlogis": special.logit,
    "pnorm": special.ndtr,
    "qnorm": special.ndtri,
}
ARITHMETIC: dict[str, Function] = {
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
    "atan2": np.arctan2,
}
RELATIONS: dict[str, Function] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
CONTRASTS = ("treatment", "sum", "helmert", "poly", "SAS")
SUMMARIES = {"sd": "std", **{name: name for name in ("mean", "median", "var", "min", "max", "sum")}}

FUNCTIONS: dict[str, Function] = {
    **{name: _on_numbers(function) for name, function in ELEMENTWISE.items()},
    **{name: _on_numbers(function, 2) for name, function in ARITHMETIC.items()},
    **{name: partial(_compare, relation) for name, relation in RELATIONS.items()},
    **{name: _summary(getattr(pd.Series, method)) for name, method in SUMMARIES.items()},
    **dict.fromkeys(("(", "I", "offset", "as.vector"), lambda x: x),
    "+": _on_numbers(np.add, 0),
    "&": partial(_connect, operator.and_),
    "|": partial(_connect, operator.or_),
    "!": _not,
    "%in%": _member,
    ":": _sequence,
    "seq": _sequence,
    "c": _combine,
    "cbind": _bind,
    "log": _log,
    "round": _round,
    "pmin": partial(_extreme, np.minimum, np.fmin),
    "pmax": partial(_extreme, np.maximum, np.fmax),
    "rank": lambda x: numeric(x).rank().fillna(x.count() + x.isna().cumsum()),
    "quantile": _quantile,
    "IQR": _summary(lambda x: x.quantile(0.75) - x.quantile(0.25)),
    "length": len,
    "ave": _group_means,
    "signif": _significant,
    "paste": _paste,
    "paste0": partial(_paste, sep=""),
    "xor": partial(_connect, operator.xor),
    "ifelse": _ifelse,
    "np.where": _ifelse,  # NumPy's would take NA for true.
    "is.na": lambda x: where_known(pd.isna(x)),
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: np.trunc(_as_numeric(x)),
    "as.logical": logical,
    "as.character": text,
    "factor": _factors.factor,
    "as.factor": _factors.factor,
    "droplevels": _factors.factor,
    "ordered": _factors.ordered,
    "as.ordered": _factors.ordered,
    "relevel": _factors.relevel,
    "interaction": _factors.interaction,
    "cut": _factors.cut,
    "C": _factors.contrasted,
    "addNA": _factors.add_na,
    **{f"contr.{kind}": partial(_factors.sized_contrasts, kind) for kind in CONTRASTS},
    "scale": _bases.scale,
    "standardize": _bases.standardize,
    "center": _bases.center,
    "poly": _bases.poly,
    "bs": _bases.bs,
    "ns": _bases.ns,
}
CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "T", "True"), True),
    **dict.fromkeys(("FALSE", "F", "False"), False),
    **dict.fromkeys(("NA", "NA_real_", "NULL", "None"), None),
    "Inf": np.inf,
    "pi": np.pi,
}
