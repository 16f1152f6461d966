"""Q = A_m' A_m, where A_m is some of the columns of a product of filters I - theta W."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from spreg_missing._ext.columns import Columns
from spreg_missing._utils._cache import Caching, cached_property, compute_now
from spreg_missing._utils._types import Matrix, Positions, Theta, Vector
from spreg_missing.linalg._dense import as_columns
from spreg_missing.linalg._gram_terms import product_terms
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._pencil import Compressed, Factor, Pencil, analyse, structure
from spreg_missing.linalg._polynomial import Power, added, monomial_rows, monomials

MAX_HUBS = 200  # Each adds two dense columns to the update of low rank.


@dataclass(frozen=True)
class GramFactor:
    """Q = Q0 + U C U' by Woodbury's identity: Q^-1 = Q0^-1 - Y K Y', with Y = Q0^-1 U."""

    sparse_part: Factor  # of Q0
    solved: Matrix  # Y, which has no columns unless W has hubs
    core: Matrix  # K
    logdet: float

    @classmethod
    def plain(cls, factor: Factor) -> "GramFactor":
        """With no update: Q = Q0."""
        return cls(factor, np.empty((factor.fronts.n, 0)), np.empty((0, 0)), factor.logdet)

    def solve(self, right: Matrix) -> Matrix:
        """Q^-1 b."""
        solution = self.sparse_part.solve(right)
        if len(self.core):
            solution -= self.solved @ (self.core @ (self.solved.T @ right))
        return solution

    def inverse_diagonal(self) -> Vector:
        """The diagonal of Q^-1."""
        correction = np.einsum("ij,ij->i", self.solved @ self.core, self.solved)
        return self.sparse_part.inverse_diagonal() - correction


class ColumnGram(Caching):
    """A polynomial in theta whose pattern is fixed: I - rho (W + W')_mm + rho^2 (W'W)_mm for one W.

    One long row of a single W would fill Q. So the sparse part is that of W with such hubs made
    islands, and their rows come back as an update of low rank. `units` is ascending, and the
    first of the matrices is the first to act.
    """

    def __init__(self, matrices: Sequence[sparse.csr_array], units: Positions) -> None:
        self.units = units
        self._filters_commute = len(matrices) > 1 and all(
            matrix is matrices[0] for matrix in matrices
        )
        # A_m is the sum of its parts, each times (-theta)^power. The first is I_m.
        products = _expanded(matrices, units)
        self.powers = ((0,) * len(matrices), *products)
        self.columns = Columns(units, [(*structure(each), each.data) for each in products.values()])

        (hubs,) = (self.columns.row_lengths() > 50 + 4 * len(units) ** 0.5).nonzero()
        can_set_hubs_aside = len(hubs) <= MAX_HUBS and len(matrices) == 1
        self._hubs = hubs if can_set_hubs_aside else hubs[:0]

    @cached_property
    def _terms(self) -> dict[Power, Compressed]:
        """The sparse part of Q is I + the sum of (-theta)^power terms[power]."""
        return product_terms(self.columns, self.powers, self.units, islands=self._hubs)

    @cached_property
    def pencil(self) -> Pencil:
        terms = list(self._terms.values())
        return Pencil(terms, analyse(terms[0], sides=1))

    @property
    def has_hubs(self) -> bool:
        """If not, the pencil is the whole of Q."""
        return len(self._hubs) > 0

    def coefficients(self, thetas: Matrix) -> Matrix:
        """The pencil's, at each theta. Filters on one W commute, so their order does not matter."""
        return monomial_rows(self._terms, np.sort(thetas) if self._filters_commute else thetas)

    def factor(self, theta: Theta) -> GramFactor:
        """Factorises Q at theta."""
        factor = self.pencil.factor(monomials(self._terms, theta))
        if not self.has_hubs:
            return GramFactor.plain(factor)
        # U C U' adds the hubs' true rows of A_m, and takes away those that they had as islands.
        true_rows = self._island_rows - theta[0] * self._hub_rows
        update = np.hstack([true_rows, self._island_rows])
        solved = factor.solve(update)
        signs = np.diag(np.repeat([1.0, -1.0], len(self._hubs)))  # C, which is its own inverse
        capacitance = signs + update.T @ solved
        _, capacitance_logdet = np.linalg.slogdet(capacitance)
        logdet = factor.logdet + capacitance_logdet
        core = np.asarray(np.linalg.inv(capacitance), float)
        return GramFactor(factor, solved, core, float(logdet))

    @cached_property
    def _island_rows(self) -> Matrix:
        """The hubs' rows of I_m, as columns."""
        return self.columns.dense(0, self._hubs).T

    @cached_property
    def _hub_rows(self) -> Matrix:
        """Their rows of W_m, as columns."""
        return self.columns.dense(1, self._hubs).T

    def subtract(self, target: Matrix, theta: Theta, values: Matrix, *along: int) -> Matrix:
        """The target less A_m, or a derivative of it, times values. The target is used up."""
        result = as_columns(target)
        scales = monomials(self.powers, theta, *along)
        self.columns.subtract_product(scales, as_columns(values), result)
        return result.reshape(target.shape)

    def transposed_times(self, theta: Theta, values: Matrix, *along: int) -> Matrix:
        """A_m', or a derivative of it, times values."""
        scales = monomials(self.powers, theta, *along)
        product = self.columns.transposed_times(scales, as_columns(values))
        return product if values.ndim == 2 else product[:, 0]

    def traces(self, factor: GramFactor) -> dict[Power, float]:
        """tr(Q^-1 T) for each of the polynomial's terms T, but for I."""
        of_sparse_part = self.pencil.inverse_traces(factor.sparse_part)
        traces = dict(zip(self._terms, of_sparse_part.tolist(), strict=True))
        if self.has_hubs:
            for power, (indptr, indices, values) in self._terms.items():
                term = sparse.csr_array((values, indices, indptr), (len(self.units),) * 2)
                traces[power] -= float(np.vdot(factor.solved @ factor.core, term @ factor.solved))
            # The hubs' rows are missing from the sparse terms in rho and rho^2.
            solved = factor.solve(self._hub_rows)
            traces[1,] += 2 * float(np.vdot(self._island_rows, solved))
            traces[2,] += float(np.vdot(self._hub_rows, solved))
        return traces

    def curvature(self, theta: Theta) -> Matrix:
        """Half of tr(Q^-1 Q''). With one W and all its columns, that is tr V'V for V = W A^-1."""
        traces = self.traces(self.factor(theta))
        along = range(len(theta))
        halves = np.array(list(traces.values())) / 2
        return np.array([[halves @ monomials(traces, theta, i, j) for j in along] for i in along])


def _expanded(
    matrices: Sequence[sparse.csr_array], units: Positions
) -> dict[Power, sparse.csr_array]:
    """A's terms but for I. Of a product, only the columns of the `units` are worked out."""
    first, *later = matrices
    if later and len(units) < first.shape[0]:
        is_kept = np.zeros(first.shape[0])
        is_kept[units] = 1
        first = first @ sparse.diags_array(is_kept, format="csr")
    terms: dict[Power, sparse.csr_array] = {}
    # Each filter in turn multiplies the terms so far by I - theta W.
    for place, matrix in enumerate([first, *later]):
        linear = tuple(int(place == other) for other in range(len(matrices)))
        products = {
            added(linear, power): sparse_product(matrix, earlier)
            for power, earlier in terms.items()
        }
        terms |= {linear: matrix} | products
    return terms


def whole_gram(matrices: Sequence[sparse.csr_array]) -> ColumnGram:
    """A'A, analysed."""
    gram = ColumnGram(matrices, np.arange(matrices[0].shape[0]))
    compute_now(gram.pencil)
    return gram
