"""Q = A_m' A_m, where A_m is some of the columns of A = I - rho W."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from spreg_missing._cache import Caching
from spreg_missing._types import Matrix, Positions, Vector
from spreg_missing.linalg._pencil import Factor, Pencil

MOST_HUBS = 200
DENSE = 0.05  # the share of non-zeros from which a product is faster in full


@dataclass(frozen=True)
class GramFactor:
    """Q = Q0 + U C U' by Woodbury's identity: Q^-1 = Q0^-1 - Y K Y', with Y = Q0^-1 U."""

    sparse_part: Factor
    solved: Matrix  # Y, which has no columns unless W has hubs
    core: Matrix  # K
    logdet: float

    def solve(self, right: Matrix) -> Matrix:
        solution = self.sparse_part.solve(right)
        if len(self.core):
            solution -= self.solved @ (self.core @ (self.solved.T @ right))
        return solution

    def quadratic(self, columns: Matrix) -> Matrix:
        through = self.solved.T @ columns
        return self.sparse_part.quadratic(columns) - through.T @ self.core @ through

    def inverse_diagonal(self) -> Vector:
        correction = np.einsum("ij,ij->i", self.solved @ self.core, self.solved)
        return self.sparse_part.inverse_diagonal() - correction

    def inverse_trace(self, term: sparse.csr_array) -> float:
        correction = np.vdot(self.solved @ self.core, term @ self.solved)
        return self.sparse_part.inverse_trace(term) - float(correction)


class ColumnGram(Caching):
    """Q = I - rho (W + W')_mm + rho^2 (W'W)_mm, whose pattern is the same for every rho.

    One long row of W would fill Q. So the sparse part is that of W with such hubs made islands,
    and their rows come back as an update of low rank. `units` is ascending.
    """

    def __init__(self, matrix: sparse.csr_array, units: Positions) -> None:
        self.units = units
        self._all = len(units) == matrix.shape[0]
        self.columns: sparse.csr_array = matrix if self._all else matrix[:, units]  # W_m
        lengths = np.diff(self.columns.indptr)
        hubs = np.flatnonzero(lengths > 50 + 4 * np.sqrt(len(units)))
        self._hubs = hubs if len(hubs) <= MOST_HUBS else hubs[:0]
        self._hub_rows: Matrix = (
            self.columns[self._hubs].toarray().T if len(self._hubs) else np.empty((len(units), 0))
        )

    @cached_property
    def _terms(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        columns = self.columns
        if len(self._hubs):
            ordinary = np.ones(columns.shape[0])
            ordinary[self._hubs] = 0
            columns = sparse.diags_array(ordinary, format="csr") @ columns
        if columns.nnz > DENSE * columns.shape[0] * columns.shape[1]:
            full = columns.toarray()
            square = _compressed(full.T @ full)
        else:
            square = columns.T.tocsr() @ columns
        block = columns if self._all else columns[self.units]
        return block + block.T, square

    @cached_property
    def pencil(self) -> Pencil:
        return Pencil(self._terms, symmetric=True)

    def factor(self, rho: float) -> GramFactor:
        factor = self.pencil.factor([-rho, rho * rho])
        if not len(self._hubs):
            return GramFactor(factor, self._hub_rows, np.empty((0, 0)), factor.logdet)
        island_rows = (self.units[:, None] == self._hubs).astype(float)
        update = np.hstack([island_rows - rho * self._hub_rows, island_rows])
        solved = factor.solve(update)
        core = np.diag(np.repeat([1.0, -1.0], len(self._hubs))) + update.T @ solved
        logdet = factor.logdet + np.linalg.slogdet(core)[1]
        return GramFactor(factor, solved, np.linalg.inv(core), float(logdet))

    def times(self, rho: float, values: Matrix) -> Matrix:
        """A_m times values."""
        product = self.columns @ (-rho * values)
        product[self.units] += values
        return product

    def transposed_times(self, rho: float, values: Matrix) -> Matrix:
        """A_m' times values."""
        return values[self.units] - rho * (self.columns.T @ values)

    def square_trace(self, rho: float) -> float:
        """tr(W_m' W_m Q^-1). With every column in A_m, that is tr V'V for V = W A^-1."""
        factor = self.factor(rho)
        hubs = np.vdot(self._hub_rows, factor.solve(self._hub_rows)) if len(self._hubs) else 0
        return factor.inverse_trace(self._terms[1]) + float(hubs)


def whole_gram(matrix: sparse.csr_array) -> ColumnGram:
    """A'A, analysed."""
    gram = ColumnGram(matrix, np.arange(matrix.shape[0]))
    gram.pencil  # noqa: B018
    return gram


def _compressed(full: Matrix) -> sparse.csr_array:
    """SciPy's own conversion goes through coordinates, which takes several times as long."""
    stored = full != 0
    columns = np.broadcast_to(np.arange(len(full), dtype=np.int32), full.shape)[stored]
    return sparse.csr_array(
        (full[stored], columns, np.r_[0, stored.sum(axis=1).cumsum()]), full.shape
    )
