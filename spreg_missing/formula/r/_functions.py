"""R's operators and functions, with R's treatment of NA."""

import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS
from scipy import special

from spreg_missing._utils._errors import count
from spreg_missing.formula._size import MAX_STEPS_PER_COLUMN, check_size
from spreg_missing.formula.r import _bases, _factors
from spreg_missing.formula.r._values import (
    Misuse,
    elementwise,
    exact,
    is_factor,
    is_logical,
    is_long,
    is_text,
    logical,
    numeric,
    text,
    where_known,
)

Function = Callable[..., Any]


def _on_numbers(function: Function, arguments: int | None = 1) -> Function:
    """A NumPy function on that many values. With None, any number are folded together."""

    def apply(*values: Any) -> Any:
        if arguments is not None and len(values) != arguments:
            raise Misuse(f"it takes {count(arguments, 'argument')}, not {len(values)}")
        if arguments == 1:
            return elementwise(function, *values)
        operands = [numeric(value) for value in values]
        frame = next((value for value in operands if isinstance(value, pd.DataFrame)), None)
        if frame is None:
            return reduce(function, operands)
        # As in R, a single column is combined with each column of a matrix.
        arrays = [
            np.asarray(value).reshape(len(frame), -1) if np.ndim(value) else value
            for value in operands
        ]
        return pd.DataFrame(reduce(function, arrays), columns=frame.columns)

    return apply


def _on_integers(exactly: Function, otherwise: Function) -> Function:
    """Arithmetic that keeps every digit of a long code, so that code %/% 1000 is its prefix."""

    def apply(*values: Any) -> Any:
        has_several_columns = any(isinstance(value, pd.DataFrame | list) for value in values)
        if any(map(is_long, values)) and not has_several_columns:
            with suppress(ArithmeticError):
                return exactly(*map(exact, values))
        return otherwise(*values)

    return apply


def _power(base: Any, exponent: Any) -> Any:
    """NA^0 and 1^NA are NA."""
    power = np.power(base, exponent)
    is_missing = np.isnan(np.asarray(base)) | np.isnan(np.asarray(exponent))
    if not is_missing.any():
        return power
    # A product, unlike np.where, keeps a Series a Series.
    return power * np.where(is_missing, np.nan, 1.0)


def _compare(relation: Function, left: Any, right: Any) -> Any:
    """By position among an ordered factor's levels, or else as text, or else as numbers."""
    operands = [left, right]
    asks_order = relation not in (operator.eq, operator.ne)
    ordered = [value for value in operands if is_factor(value) and value.cat.ordered]
    if ordered and asks_order:
        operands = [_position_among_levels(value, ordered[0]) for value in operands]
        sides = operands
    elif any(is_text(value) or is_factor(value) for value in operands):
        if asks_order and not all(map(is_text, operands)):
            raise Misuse("it cannot put text or unordered categories in order with numbers")
        sides = [_filled(text(value)) for value in operands]
    elif any(map(is_long, operands)):
        sides = [exact(value) for value in operands]
    else:
        sides = [numeric(value) for value in operands]
    return where_known(relation(*sides), *operands)


def _filled(value: Any) -> Any:
    """Text with "" in its gaps, so that it can be compared."""
    if isinstance(value, pd.Series):
        return value.fillna("")
    return value or ""


def _position_among_levels(value: Any, ordered: pd.Series) -> pd.Series:
    """For each row. It is NA for a value that is not a level of the ordered factor."""
    if not isinstance(value, pd.Series):
        value = pd.Series(value, ordered.index, dtype=object if is_text(value) else None)
    levels = text(ordered.cat.categories.tolist())
    return numeric(_codes(_factors.factor(value, levels)))


def _codes(values: pd.Series) -> pd.Series:
    """A factor's codes, counted from 1 as in R."""
    return (values.cat.codes + 1.0).where(values.notna())


def _connect(connective: Function, left: Any, right: Any) -> Any:
    """Three-valued logic: NA & FALSE is FALSE."""
    sides = [pd.NA if value is None else value for value in map(logical, (left, right))]
    result = connective(*sides)
    return None if result is pd.NA else result


def _not(value: Any) -> Any:
    return _compare(operator.eq, logical(value), False)


def _invert(value: Any) -> Any:
    if not is_logical(value):
        raise Misuse("~ negates a logical value; to negate a number, write x == 0")
    return _not(value)


def _member(x: Any, table: Any) -> Any:
    """R's x %in% table."""
    is_collection = isinstance(table, pd.Series | tuple | set | range)
    table = list(table) if is_collection else _combine(table)
    if is_text(x) or is_factor(x) or is_text(table) or is_long(x) or is_long(table):
        return where_known(pd.Series(text(x)).isin(text(table)))
    return where_known(pd.Series(numeric(x)).isin(numeric(table)))


def _combine(*values: Any) -> list[Any]:
    """R's c()."""
    return [item for value in values for item in (value if isinstance(value, list) else [value])]


def _sequence(start: Any, to: Any, by: Any = None, length_out: Any = None) -> list[float]:
    if not all(isinstance(end, float) for end in (start, to)):
        raise Misuse("it needs two numbers; inside a function, a product is written a * b")
    if length_out:
        by = (to - start) / (length_out - 1)
    elif not by:
        by = 1.0 if to >= start else -1.0
    steps = int((to - start) / by + 1e-10)  # Rounding must not lose the last step.
    check_size(steps // MAX_STEPS_PER_COLUMN)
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
        if test is None:
            return None
        return yes if test else no
    is_true = test.to_numpy(bool, na_value=False)
    if is_text(yes) or is_text(no) or is_factor(yes) or is_factor(no):
        result = pd.Series(np.where(is_true, text(yes), text(no)), dtype=object)
    elif is_long(yes) or is_long(no):
        choices = [np.asarray(exact(choice), object) for choice in (yes, no)]
        result = pd.Series(np.where(is_true, choices[0], choices[1]), dtype=object)
    else:
        result = pd.Series(np.where(is_true, numeric(yes), numeric(no)), dtype=float)
    result = result.where(test.notna())
    return logical(result) if is_logical(yes) and is_logical(no) else result


def _select(condlist: list[Any], choicelist: list[Any], default: Any = 0.0) -> Any:
    """NumPy's select: a row is NA if it meets an unknown condition before a true one."""
    if len(condlist) != len(choicelist):
        raise Misuse("it needs as many choices as conditions")
    result = default
    for condition, choice in zip(condlist[::-1], choicelist[::-1], strict=True):
        result = _ifelse(condition, choice, result)
    return result


def _rank(x: Any) -> pd.Series:
    # As floats, long integers that differ could tie.
    values = _codes(_factors.factor(x)) if is_long(x) else numeric(x)
    return values.rank()


def _as_numeric(x: Any) -> Any:
    """Of a factor, R gives the positions of its levels."""
    if is_long(x):
        return x
    if is_factor(x):
        return _codes(x)
    if is_text(x):
        return pd.to_numeric(x, errors="coerce") * 1.0  # as floats
    return numeric(x)


def _log(x: Any, base: Any = None) -> Any:
    logs = elementwise(np.log, x)
    return logs if base is None else logs / elementwise(np.log, base)


def _round(x: Any, digits: float = 0) -> Any:
    """To the nearer candidate as stored, so that 0.15 goes down; true ties go to the even one."""
    x = numeric(x)
    # Only a positive power of ten is exact: 1 / 1e-5 is 99999.99999999999.
    multiplier = 10.0 ** max(int(digits), 0)
    divisor = 10.0 ** max(-int(digits), 0)
    scaled = x * multiplier / divisor
    steps = np.floor(scaled)
    down = steps * divisor / multiplier
    up = np.ceil(scaled) * divisor / multiplier
    down_is_nearer = x - down < up - x
    is_tie = x - down == up - x
    down_is_even = steps % 2 == 0
    return np.where(down_is_nearer | (is_tie & down_is_even), down, up)


def _extreme(keeping_na: Function, skipping_na: Function, *values: Any, na_rm: bool = False) -> Any:
    """R's pmin and pmax."""
    return reduce(skipping_na if na_rm else keeping_na, map(numeric, values))


def _summary(statistic: Function) -> Function:
    """Missing values are always left out: in R they would blank the whole column."""

    def summarise(*values: Any, na_rm: bool = True, _state: dict[str, Any]) -> float:
        is_extreme = statistic in (pd.Series.min, pd.Series.max)
        takes_several = is_extreme or statistic is pd.Series.sum
        if len(values) != 1 and not takes_several:
            raise Misuse("it takes one column")
        if _state:
            return _state["value"]
        if is_extreme and any(map(is_long, values)):
            parts = [pd.Series(exact(value), dtype=object).dropna() for value in values]
            _state["value"] = statistic(pd.concat(parts))
        else:
            numbers = np.hstack([numeric(value) for value in values])
            _state["value"] = float(statistic(pd.Series(numbers)))
        return _state["value"]

    return summarise


def _quantile(x: Any, probs: Any = None, *, na_rm: bool = True, _state: dict[str, Any]) -> Any:
    if not _state:
        shares = np.linspace(0, 1, 5) if probs is None else numeric(probs)
        _state["value"] = np.nanquantile(numeric(x), shares).squeeze().tolist()
    return _state["value"]


def _bind(*columns: Any, **named: Any) -> pd.DataFrame:
    """R's cbind. A column without a name goes by its position."""
    numbered = {str(position): part for position, part in enumerate(columns, 1)}
    parts = numbered | named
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
    "exp10": special.exp10,
    "ceiling": np.ceil,
    "gamma": special.gamma,
    "lgamma": special.gammaln,
    "plogis": special.expit,
    "qlogis": special.logit,
    "pnorm": special.ndtr,
    "qnorm": special.ndtri,
}
ARITHMETIC: dict[str, Function] = {
    "/": np.divide,
    "^": _power,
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
# R's name, and that of pandas' method.
SUMMARIES = {"sd": "std", **{name: name for name in ("mean", "median", "var", "min", "max", "sum")}}

# Every function and operator of R's that a formula knows. The list is closed.
FUNCTIONS: dict[str, Function] = {
    **{name: _on_numbers(function) for name, function in ELEMENTWISE.items()},
    **{name: _on_numbers(function, 2) for name, function in ARITHMETIC.items()},
    **{name: partial(_compare, relation) for name, relation in RELATIONS.items()},
    **{name: _summary(getattr(pd.Series, method)) for name, method in SUMMARIES.items()},
    **dict.fromkeys(("(", "I", "offset", "as.vector"), lambda x: x),
    "+": _on_integers(lambda *addends: sum(addends), _on_numbers(np.add, arguments=None)),
    "-": _on_integers(operator.neg, _on_numbers(np.negative)),
    "*": _on_integers(operator.mul, _on_numbers(np.multiply, 2)),
    "%%": _on_integers(operator.mod, _on_numbers(np.mod, 2)),
    "%/%": _on_integers(operator.floordiv, _on_numbers(np.floor_divide, 2)),
    "~": _invert,
    "[]": lambda *items: list(items),
    "{}": lambda *items: dict(zip(items[::2], items[1::2], strict=True)),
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
    "rank": _rank,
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
    "np.select": _select,
    "np.logical_and": partial(_connect, operator.and_),
    "np.logical_or": partial(_connect, operator.or_),
    "is.na": lambda x: where_known(pd.isna(x)),
    "as.numeric": _as_numeric,
    "as.double": _as_numeric,
    "as.integer": lambda x: x if is_long(x) else np.trunc(_as_numeric(x)),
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
TYPES = {kind.__name__: kind for kind in (int, float, str, bool, object)}  # as in x.astype(int)
# What Python and formulaic offer, such as np, contr.sum and cr(). formulaic's lag is in time.
PYTHON: dict[str, Any] = {
    **TYPES,
    **{function.__name__: function for function in (len, pow, range, list, tuple, dict, sorted)},
    **{name: value for name, value in TRANSFORMS.items() if name not in ("lag", "Q")},
}


def lookup(name: str, namespace: Mapping[str, Any]) -> Any:
    """What a name such as np.log means there, or None."""
    head, *path = name.split(".")
    found = namespace.get(head)
    for attribute in path:
        found = getattr(found, attribute, None)
    return found
