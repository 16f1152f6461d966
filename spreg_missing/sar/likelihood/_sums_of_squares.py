"""The SSR of a simultaneous model at many values of theta, without a pass over all the units.

The notation is that of `_simultaneous`. With no gaps, SSR is the last pivot of U's triangle R,
squared. With gaps it is a share of that, which needs only Q and A_m' U: see `_ext/projection`.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from spreg_missing._ext.qr import combined_qr
from spreg_missing._utils._cache import cached_property, compute_now
from spreg_missing._utils._types import Matrix, Offsets
from spreg_missing.linalg._gram import ColumnGram
from spreg_missing.linalg._pencil import CrossProducts
from spreg_missing.linalg._polynomial import Polynomial, Power, added, monomial_rows


class SumsOfSquares:
    """`full` is U, and `compact` has U's inner products. Without gaps there is no `gram`."""

    def __init__(self, full: Polynomial, compact: Polynomial, gram: ColumnGram | None) -> None:
        self._full = full
        self._gram = gram
        rows, width = next(iter(compact.values())).shape
        self._compact = np.zeros((len(compact), width, rows))  # each coefficient's transpose
        for place, coefficient in enumerate(compact.values()):
            self._compact[place, -coefficient.shape[1] :] = coefficient.T

    def prepare(self) -> None:
        if self._gram is not None:
            compute_now(self._gram.pencil, self._cross_products)

    @cached_property
    def _cross_products(self) -> tuple[Matrix, "_Layout"]:
        """The polynomial A_m' U, with its coefficients side by side."""
        assert self._gram is not None
        gram = self._gram
        widths = tuple((power, part.shape[1]) for power, part in self._full.items())
        layout = _lay_out(gram.powers, widths)
        products = np.zeros((len(gram.units), len(layout.places)))
        for coefficient, starts in zip(self._full.values(), layout.starts, strict=True):
            gram.columns.add_cross_products(coefficient, starts, products)
        return products.take(gram.pencil.fronts.units, axis=0), layout

    def at(self, thetas: Matrix) -> Matrix:
        """A row of -log|Q| / 2 and one of SSR, which is NaN where only GLS would be accurate."""
        triangles = combined_qr(self._compact, monomial_rows(self._full, thetas))
        ssr = triangles[:, -1, -1] ** 2
        if self._gram is None:
            return np.array([np.zeros(len(thetas)), ssr])
        if self._gram.has_hubs:
            return np.full((2, len(thetas)), np.nan)
        products, layout = self._cross_products
        crossed = CrossProducts(products, monomial_rows(layout.powers, thetas), layout.places)
        coefficients = self._gram.coefficients(thetas)
        terms = self._gram.pencil.project(coefficients, crossed, triangles)
        terms[0] *= -0.5
        terms[1] *= ssr
        return terms


class _Layout(NamedTuple):
    """Of the columns of A_m' U."""

    powers: tuple[Power, ...]  # each column's
    places: Offsets  # the column of U that each comes from
    starts: Offsets  # where the product of each of U's coefficients with each of A_m's parts goes


@lru_cache(maxsize=64)
def _lay_out(of_parts: tuple[Power, ...], widths: tuple[tuple[Power, int], ...]) -> _Layout:
    """From the powers of A_m's parts, and the power and the width of each of U's coefficients."""
    block_widths: dict[Power, int] = {}
    for power, width in widths:
        for of_product in (added(power, other) for other in of_parts):
            block_widths[of_product] = max(block_widths.get(of_product, 0), width)
    # A narrow coefficient is the response's, which is the last column of a block.
    ends = dict(zip(block_widths, accumulate(block_widths.values()), strict=True))
    starts = [[ends[added(power, other)] - width for other in of_parts] for power, width in widths]
    full_width = max(block_widths.values())
    places = [j for width in block_widths.values() for j in range(full_width - width, full_width)]
    powers = tuple(power for power, width in block_widths.items() for _ in range(width))
    return _Layout(powers, np.array(places, np.int64), np.array(starts, np.int64))
