"""Sparse matrices I + c1 T1 + c2 T2 + ...: analysed once, factorised for any coefficients."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import reduce
from math import isnan
from threading import Semaphore
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from spreg_missing._ext import lane_projection, lanes, multifrontal, projection
from spreg_missing._ext.etree import column_counts, elimination_tree
from spreg_missing._ext.graph import breadth_first, transpose, union
from spreg_missing._ext.ordering import minimum_degree
from spreg_missing._ext.selinv import selected_inverse
from spreg_missing._ext.solve import solve, substitute
from spreg_missing._ext.supernodes import amalgamate
from spreg_missing._ext.symbolic import Fronts
from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._memory import copies_that_fit
from spreg_missing._utils._types import Matrix, Nodes, Offsets, Vector
from spreg_missing.linalg._dense import as_columns

# A factor with fewer entries takes so little time that a call from Python, or a thread, adds much.
MAX_ENTRIES_OF_CHEAP_FACTOR = 30_000
# With no more rows in any front, `lanes` takes half the time for each matrix, or less.
MAX_ROWS_FOR_LANES = 128
MAX_COLUMNS_FOR_LANES = 40  # of a design. BLAS projects more of them faster.
MAX_ENTRIES_OF_REMEMBERED_FACTOR = 500_000  # A larger one's memory is better freed.
# A projection by subtraction must leave this share of every direction's squared length, so that
# it costs three digits at most.
LEAST_SHARE_LEFT = 1e-3


class PivotError(ArithmeticError):
    """The matrix is not positive definite or, for LU, has no positive determinant."""


class Compressed(NamedTuple):
    """A square CSR matrix in the kernels' integer types, without the cost of SciPy's checks."""

    indptr: Offsets
    indices: Nodes
    data: Vector


def structure(matrix: sparse.csr_array | Compressed) -> tuple[Offsets, Nodes]:
    """The pattern in the kernels' integer types: offsets are 64 bits wide, node numbers 32."""
    return matrix.indptr.astype(np.int64, copy=False), matrix.indices.astype(np.int32, copy=False)


def analyse(
    pattern: sparse.csr_array | Compressed, sides: int, order: Nodes | None = None
) -> Fronts:
    """Lay out the factorisation of a structurally symmetric pattern, by default in a good order.

    `sides` is the number of triangles that a factor stores: 1 for Cholesky, and 2 for LU.
    """
    units, indptr, indices, _ = breadth_first(*structure(pattern))
    if order is not None:
        order = np.argsort(units).astype(np.int32)[order]
    return analyse_renumbered(units, indptr, indices, sides, order)


def analyse_renumbered(
    units: Nodes, indptr: Offsets, indices: Nodes, sides: int, order: Nodes | None = None
) -> Fronts:
    """For a pattern as `breadth_first` leaves it. Its nodes, which `order` lists, are `units`."""
    if order is None:
        order = minimum_degree(indptr, indices)
    nodes, parent = elimination_tree(indptr, indices, order)
    counts = column_counts(indptr, indices, nodes, parent)
    columns, first, above, heights = amalgamate(parent, counts)
    nodes = nodes[columns]
    fronts = Fronts(units[nodes], first, above, heights)
    room_for(sides * (fronts.panel_size + fronts.stack_size) + int(heights.sum(dtype=np.int64)))
    fronts.locate(indptr, indices, nodes)
    return fronts


def good_order(pattern: sparse.csr_array) -> tuple[Nodes, Nodes]:
    """An order with little fill, and the number of entries below each of the factor's pivots."""
    units, indptr, indices, _ = breadth_first(*structure(pattern))
    nodes, parent = elimination_tree(indptr, indices, minimum_degree(indptr, indices))
    return units[nodes], column_counts(indptr, indices, nodes, parent)


def room_for(doubles: int) -> int:
    """How many factorisations of that many numbers fit in memory. If none does, it is an error."""
    advice = "Links between distant units fill the factor: use fewer neighbours, or nearer ones."
    return copies_that_fit(8 * doubles, "Factorising these weights", advice)


@dataclass(frozen=True)
class Factor:
    """L L' or L U, with the rows in elimination order."""

    fronts: Fronts
    panels: Matrix
    logdet: float

    def solve(
        self, right: Matrix, transposed: bool = False, scaling: Vector | None = None
    ) -> Matrix:
        """The inverse, or its transpose, times a vector or the columns of a matrix.

        With the diagonal of D as `scaling`, it is D^-1 times that, times D.
        """
        solution = solve(self.fronts, self.panels, as_columns(right), transposed, scaling)
        return solution.reshape(right.shape)

    def correlate(self, noise: Matrix) -> Matrix:
        """Turns independent standard normals into ones with this precision. Cholesky only."""
        work = np.array(noise, order="C")
        columns = work[:, None] if work.ndim == 1 else work
        substitute(self.fronts, self.panels, 0, columns, True)  # L'^-1 z has covariance (L L')^-1.
        draws = np.empty_like(work)
        draws[self.fronts.units] = work
        return draws

    @cached_property
    def selected(self) -> Vector:
        """The selected inverse: those entries of the inverse that lie within L's pattern."""
        room_for(self.panels.size + self.fronts.stack_size + self.fronts.widest**2)
        return selected_inverse(self.fronts, self.panels)

    def inverse_diagonal(self) -> Vector:
        """The diagonal of the inverse. Cholesky only."""
        diagonal = np.empty(self.fronts.n)
        diagonal[self.fronts.units] = self.selected[self.fronts.diagonal]
        return diagonal


class CrossProducts(NamedTuple):
    """A_m' U at some points: column j of `products`, times a multiplier, adds to `places[j]`."""

    products: Matrix  # with the rows in elimination order
    multipliers: Matrix  # a row for each point
    places: Offsets


class Pencil:
    """I plus a combination of fixed terms, by Cholesky if they are symmetric and else by LU.

    The terms are of floats, without duplicate entries, and `fronts` is the analysis of a pattern
    that holds them all. Terms that are not symmetric come with their `transposes`.
    """

    def __init__(
        self, terms: Sequence[Compressed], fronts: Fronts, transposes: Sequence[Compressed] = ()
    ) -> None:
        # The kernels read columns, which are the rows of a transpose.
        sides = [transposes, terms] if transposes else [terms]
        self.fronts = fronts
        self._turns: dict[bool, AbstractContextManager[object]] = {}  # by whether a factor is kept
        self._recent: dict[bytes, Factor] = {}
        self._values = np.empty((len(sides), len(terms), fronts.entry_count))
        for side, of_side in enumerate(sides):
            for place, term in enumerate(of_side):
                fronts.gather(*term, out=self._values[side, place])

    @classmethod
    def of(cls, terms: Sequence[sparse.csr_array], *, symmetric: bool) -> Self:
        """With an analysis of the terms' pattern."""
        given = [Compressed(*structure(term), term.data) for term in terms]
        transposes = [] if symmetric else [Compressed(*transpose(*term)) for term in given]
        fronts = analyse(reduce(_union, [*transposes, *given]), sides=1 if symmetric else 2)
        return cls(given, fronts, transposes)

    @property
    def is_cheap(self) -> bool:
        """Whether many factorisations are best taken in one call."""
        return self.fronts.factor_size <= MAX_ENTRIES_OF_CHEAP_FACTOR

    @property
    def has_lanes(self) -> bool:
        """Whether a few factorisations in one call take less time than one by one."""
        return self.fronts.widest <= MAX_ROWS_FOR_LANES

    def batches(self, points: Matrix) -> list[Matrix]:
        """The points, split into a thread's tasks."""
        size = lanes.POINTS_AT_ONCE if self.has_lanes else 1
        return [points[first : first + size] for first in range(0, len(points), size)]

    def logdet(self, coefficients: Sequence[float]) -> float:
        """The log-determinant alone, which needs no room for the factor."""
        return float(self.logdets(np.array([coefficients], float))[0])

    def logdets(self, coefficients: Matrix) -> Vector:
        """One for each row of coefficients."""
        return _checked(self.logdets_or_nan(coefficients))

    def logdets_or_nan(self, coefficients: Matrix) -> Vector:
        """The same, with NaN in place of a PivotError."""
        kernel = lanes if self.has_lanes and len(coefficients) > 1 else multifrontal
        with self._turn(keep=False):
            return kernel.log_determinants(self.fronts, self._values, coefficients)

    def factor(self, coefficients: ArrayLike) -> Factor:
        """Factorises I + c1 T1 + c2 T2 + ..., or raises PivotError.

        The last two are remembered, since a sampler goes back to where it was.
        """
        coefficients = np.asarray(coefficients, float)
        key = coefficients.tobytes()
        recent = self._recent  # Threads replace this, and never change it.
        factor = recent.get(key) or self._factorise(coefficients)
        if self.fronts.factor_size <= MAX_ENTRIES_OF_REMEMBERED_FACTOR:
            others = [(other, kept) for other, kept in recent.items() if other != key]
            self._recent = dict([*others[-1:], (key, factor)])
        return factor

    def _factorise(self, coefficients: Vector) -> Factor:
        values = coefficients @ self._values
        with self._turn(keep=True):
            logdet, panels, failed_pivot = multifrontal.factorise(self.fronts, values, True)
        if panels is None:
            raise PivotError(f"the factorisation broke down at pivot {failed_pivot}")
        return Factor(self.fronts, panels, logdet)

    def project(self, coefficients: Matrix, crossed: CrossProducts, triangles: Matrix) -> Matrix:
        """For Q = A_m' A_m: a row of log|Q|, and one of the share of SSR left without A_m.

        `triangles` has the R of U at each point. A share that would not be accurate is NaN.
        """
        points, width, _ = triangles.shape
        suits_lanes = self.has_lanes and points > 1 and width <= MAX_COLUMNS_FOR_LANES
        kernel = lane_projection if suits_lanes else projection
        with self._turn(keep=True):
            terms = kernel.shares_left(
                self.fronts, self._values, coefficients, *crossed, triangles, LEAST_SHARE_LEFT
            )
        _checked(terms[0])
        return terms

    def inverse_traces(self, factor: Factor) -> Vector:
        """The trace of the factor's inverse times each term. Cholesky only."""
        (terms,) = self._values
        diagonal = self.fronts.diagonal
        # Only one triangle is stored, so all but the diagonal counts twice.
        return 2 * terms @ factor.selected - terms[:, diagonal] @ factor.selected[diagonal]

    def _turn(self, keep: bool) -> AbstractContextManager[object]:
        """Lets in only as many threads as there is memory for."""
        if keep not in self._turns:
            size = self.fronts.factor_size if keep else self.fronts.panel_size
            sides = len(self._values)
            copies = room_for(sides * (size + self.fronts.stack_size))
            self._turns.setdefault(keep, nullcontext() if self.is_cheap else Semaphore(copies))
        return self._turns[keep]


def _checked(logdets: Vector) -> Vector:
    if any(map(isnan, logdets.tolist())):
        raise PivotError("the factorisation broke down")
    return logdets


def _union(first: Compressed, second: Compressed) -> Compressed:
    """A pattern without values. Stored zeros count, so that rounding cannot spoil its symmetry."""
    return Compressed(*union(*structure(first), *structure(second)), np.empty(0))
