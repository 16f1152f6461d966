"""The functions that make and change factors."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import ContrastsRegistry

from spreg_missing._utils._errors import listing
from spreg_missing.formula.r._values import (
    Contrasted,
    Misuse,
    is_factor,
    label,
    numeric,
    plain,
    rounded,
    text,
)


def _categories(codes: Any, levels: list[Any]) -> pd.Series:
    return pd.Series(pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object)))


def _as_list(values: Any) -> list[Any]:
    values = list(values) if isinstance(values, range) else values
    return plain(np.atleast_1d(np.asarray(values, dtype=object)).tolist())


def _relabelled(codes: np.ndarray, labels: list[Any]) -> tuple[np.ndarray, list[Any]]:
    """The codes and the levels, once levels that have the same label are one."""
    new_codes, levels = pd.factorize(pd.Index(labels, dtype=object))
    # A gap has the code -1, which picks the -1 at the end.
    return np.append(new_codes, -1)[codes], levels.tolist()


def codes_and_levels(values: Any) -> tuple[np.ndarray, list[Any]]:
    """The levels that occur, sorted or in a category's order, and each row's place among them."""
    codes, found = pd.factorize(values, sort=True)
    codes, levels = _relabelled(codes, [rounded(level) for level in found.tolist()])
    return codes, plain(levels)


def factor(x: Any, levels: Any = None, labels: Any = None, ordered: bool = False) -> Any:
    """A category keeps its order of levels; anything else is sorted."""
    if not isinstance(x, pd.Series):
        raise Misuse("it needs one column")
    if levels is not None:
        levels = _as_list(levels)
        # As in R, values are matched to levels as text.
        level_names = pd.Index(text(levels), dtype=object)
        codes = level_names.get_indexer(pd.Index(text(x), dtype=object))
    else:
        codes, levels = codes_and_levels(x)
    if labels is not None:
        labels = _as_list(labels)
        if len(labels) != len(levels):
            raise Misuse(f"it has {len(levels)} levels and {len(labels)} labels")
        codes, levels = _relabelled(codes, labels)
    result = _categories(codes, levels)
    return Contrasted(result.cat.as_ordered(), ContrastsRegistry.poly()) if ordered else result


def ordered(x: Any, levels: Any = None, labels: Any = None) -> Contrasted:
    return factor(x, levels, labels, ordered=True)


def contrasted(
    x: Any,
    contrasts: Any = None,
    levels: Any = None,
    base: Any = None,
    spans_intercept: bool = True,
) -> Any:
    """formulaic's C(), which is also R's."""
    if not spans_intercept:
        raise Misuse("for a dummy for every level, write 0 + in place of spans_intercept=False")
    values = factor(x, levels)
    if base is not None:
        contrasts = sized_contrasts("treatment", float(len(values.cat.categories)), base)
    return values if contrasts is None else Contrasted(values, plain(contrasts))


def sized_contrasts(kind: str, n: Any = None, base: Any = None, **options: Any) -> Any:
    """R passes the number of levels, and a base by position. formulaic passes the base level."""
    make = getattr(ContrastsRegistry, kind)
    if not isinstance(n, float):
        return make(*(plain(value) for value in (n, base) if value is not None), **options)
    return partial(_for_levels, make, n, base)


def _for_levels(make: Any, n: float, base: Any, levels: list[Any]) -> Any:
    if len(levels) != n:
        raise Misuse(f"there are {len(levels)} levels, not {n:g}; for a base level, write base=")
    return make() if base is None else make(levels[int(base) - 1])


def add_na(x: Any, ifany: bool = False) -> pd.Series:
    return factor(x).cat.add_categories("NA").fillna("NA")


def relevel(x: Any, ref: Any) -> pd.Series:
    """A number is a position among the levels, as in R."""
    x = x if is_factor(x) else factor(x)
    levels = x.cat.categories.tolist()
    names = [label(level) for level in levels]
    if isinstance(ref, float):
        if plain(ref) not in range(1, len(levels) + 1):
            raise Misuse(
                f'a number is a position, 1 to {len(levels)}; for a level, write "{label(ref)}"'
            )
        first = int(ref) - 1
    elif label(ref) in names:
        first = names.index(label(ref))
    else:
        raise Misuse(f"{ref!r} is not one of the levels ({listing(names, 10)})")
    reference = levels.pop(first)
    return x.cat.reorder_categories([reference, *levels])


def interaction(*factors: Any, sep: str = ".", drop: bool = True) -> pd.Series:
    """The first factor varies fastest. Combinations that never occur are no columns anyway."""
    # np.unique sorts rows with their last column varying fastest, so the factors are reversed.
    parts = [factor(part) for part in reversed(factors)]
    codes = np.column_stack([part.cat.codes for part in parts])
    known = (codes >= 0).all(axis=1)
    found, inverse = np.unique(codes[known], axis=0, return_inverse=True)
    combined = np.full(len(codes), -1)
    combined[known] = inverse.ravel()
    names = []
    for row in found:
        labels = [label(part.cat.categories[code]) for part, code in zip(parts, row, strict=True)]
        names.append(sep.join(reversed(labels)))
    return _categories(combined, names)


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    ordered_result: bool = False,
    *,
    _state: dict[str, Any],
) -> Any:
    """One number of `breaks` is that many equal intervals, the outer ones a little wider."""
    x = numeric(x)
    if "edges" not in _state:
        _state["edges"] = _edges(x, breaks)
    edges = _state["edges"]
    codes = np.searchsorted(edges, x, side="left" if right else "right") - 1
    names = _interval_names(edges, right)
    if include_lowest and right:
        codes[x == edges[0]] = 0
        names[0] = "[" + names[0].removeprefix("(")
    elif include_lowest:
        codes[x == edges[-1]] = len(names) - 1
        names[-1] = names[-1].removesuffix(")") + "]"
    codes[codes >= len(names)] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    return factor(_categories(codes, names), names, labels, ordered_result)


def _edges(x: pd.Series, breaks: Any) -> np.ndarray:
    edges = np.sort(np.atleast_1d(numeric(breaks)))
    if len(edges) == 1:
        intervals = edges[0]
        if not 2 <= intervals <= len(x):
            raise Misuse(f"it cannot make {label(intervals)} intervals")
        edges = np.linspace(x.min(), x.max(), int(intervals) + 1)
        margin = (x.max() - x.min()) / 1000  # R's, so that both extremes fall inside
        edges[0] -= margin
        edges[-1] += margin
    if not (np.diff(edges) > 0).all():
        raise Misuse("its breaks are not distinct")
    return edges


def _interval_names(edges: Any, right: bool) -> list[str]:
    """With three digits, or as many more as it takes to tell the edges apart."""
    for digits in range(3, 18):
        ends = [f"{edge:.{digits}g}".replace("inf", "Inf") for edge in edges]
        if len(set(ends)) == len(ends):
            break
    return [f"({a},{b}]" if right else f"[{a},{b})" for a, b in pairwise(ends)]
