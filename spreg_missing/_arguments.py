"""Checks of the plain arguments that many functions share."""

from numbers import Integral, Real
from typing import Any

import numpy as np

from spreg_missing._errors import InputError


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        kind = "a positive whole number" if least == 1 else f"a whole number, at least {least}"
        raise InputError(f"{name} must be {kind}, not {value!r}.")
    return int(value)


def amount(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise InputError(f"{name} must be a number of zero or more, not {value!r}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, not be {value!r}.")
    return float(value)


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed={seed!r} cannot seed a generator: {error}.") from None
