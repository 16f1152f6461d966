"""Polynomials in -theta, such as products of spatial filters."""

from collections.abc import Iterable
from functools import lru_cache

from spreg_missing._ext.monomials import Monomials
from spreg_missing._utils._types import Matrix, Theta, Vector

Power = tuple[int, ...]  # a monomial's exponents, one for each theta
# The constant comes first. A coefficient that is zero but for its last columns has only those.
Polynomial = dict[Power, Matrix]

_of_powers = lru_cache(maxsize=64)(Monomials)


def monomials(powers: Iterable[Power], theta: Theta, *along: int) -> Vector:
    """Each product of (-theta)^power, differentiated once for each index in `along`."""
    return _of_powers(tuple(powers)).at(theta, *along)


def monomial_rows(powers: Iterable[Power], thetas: Matrix) -> Matrix:
    """The monomials' values, with a row for each of the thetas."""
    return _of_powers(tuple(powers)).rows(thetas)


def value_at(polynomial: Polynomial, theta: Theta, *along: int) -> Matrix:
    """Its value, differentiated once for each index in `along`."""
    return _of_powers(tuple(polynomial)).combination(list(polynomial.values()), theta, *along)


def added(first: Power, second: Power) -> Power:
    """The exponents of the product of two monomials."""
    return tuple(a + b for a, b in zip(first, second, strict=True))
