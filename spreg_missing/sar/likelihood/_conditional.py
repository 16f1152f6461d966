"""The likelihood of the conditional model: U = [X, y], with the precision P = I - lambda W."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from spreg_missing._utils._cache import cached_property, compute_now
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._dense import normal_solve
from spreg_missing.linalg._gram import GramFactor
from spreg_missing.linalg._pencil import Pencil
from spreg_missing.sar.data._filter import Filter
from spreg_missing.sar.likelihood._conditionals import Conditionals
from spreg_missing.sar.likelihood._parameters import Parameter
from spreg_missing.sar.likelihood._regression import GLS, Derivatives


@dataclass(frozen=True)
class _ObservedRows:
    """The observed rows of U as B R, with B orthonormal."""

    triangle: Matrix  # R
    among_observed: Matrix  # B' W_oo B
    to_missing: Matrix  # W_mo B


class ConditionalLikelihood(Conditionals):
    def __init__(
        self,
        design: Design,
        parameters: Sequence[Parameter],
        filter: Filter,
        pencil: Pencil | None = None,
    ) -> None:
        super().__init__(design, parameters)
        self._filter = filter
        if pencil is not None:
            self._pencil = pencil

    def with_design(self, design: Design) -> Self:
        pencil = self._pencil if self.has_gaps else None
        return type(self)(design, self.parameters, self._filter, pencil)

    @cached_property
    def _columns(self) -> Matrix:
        return np.column_stack([self.design.matrix, self.filled_response - self.design.offset])

    @cached_property
    def _observed_rows(self) -> _ObservedRows:
        basis, triangle = np.linalg.qr(self._columns * self.observed[:, None])
        basis *= self.observed[:, None]
        lagged = self._filter.matrix @ basis
        return _ObservedRows(triangle, basis.T @ lagged, lagged[self.missing])

    @cached_property
    def _pencil(self) -> Pencil:
        """Q = I - lambda W_mm."""
        return Pencil.of([self._filter.matrix[self.missing][:, self.missing]], symmetric=True)

    def prepare(self) -> None:
        compute_now(self._observed_rows)
        if self.has_gaps:
            compute_now(self._pencil)

    def gls(self, theta: Theta) -> GLS:
        """The observed responses have the precision K = P_oo - P_om Q^-1 P_mo."""
        (value,) = theta
        rows = self._observed_rows
        inner = np.eye(len(rows.triangle)) - value * rows.among_observed  # becomes B'KB
        factor = None
        loadings = self._columns[:0]
        if self.has_gaps:
            factor = GramFactor.plain(self._pencil.factor([-value]))
            solved = value * factor.solve(rows.to_missing)
            inner -= value * rows.to_missing.T @ solved
            loadings = self._columns[self.missing] - solved @ rows.triangle
        return GLS(theta, np.linalg.cholesky(inner).T @ rows.triangle, loadings, factor)

    def _completed_columns(self, gls: GLS) -> Matrix:
        columns = self._columns.copy()
        columns[self.missing] -= gls.loadings
        return columns

    def residual_columns(self, gls: GLS) -> Matrix:
        return self._filter.times(gls.theta[0], self._completed_columns(gls))

    def derivatives(self, gls: GLS) -> Derivatives:
        """With u = y - X beta completed, SSR' = -u'Wu.

        The unknowns t = (beta, shift) have the columns J = [-X, I_m], and J'PJ t' = J'Wu.
        """
        columns = self._completed_columns(gls)
        errors = columns @ gls.contrast
        lagged_errors = (self._filter.matrix @ errors)[:, None]
        beta_right = -columns[:, :-1].T @ lagged_errors
        shift_right = lagged_errors[self.missing]
        beta_gradient = normal_solve(gls.design_triangle, beta_right)
        shift_gradient = shift_right if gls.factor is None else gls.factor.solve(shift_right)
        hessian = -2 * (beta_right.T @ beta_gradient + shift_right.T @ shift_gradient)
        return Derivatives(-errors @ lagged_errors, hessian, beta_gradient, shift_gradient)

    def precision_curvature(self) -> Callable[[Theta], Matrix]:
        """P is linear in lambda."""
        return lambda theta: np.zeros((1, 1))

    def precision(self, theta: Theta) -> sparse.csr_array:
        return sparse.eye_array(self.units, format="csr") - theta[0] * self._filter.matrix

    def precision_diagonal(self, theta: Theta) -> Vector:
        return np.ones(self.units)

    def precision_columns(self, gls: GLS) -> Matrix:
        return self.residual_columns(gls)

    def missing_noise(self, gls: GLS, rng: np.random.Generator) -> Vector:
        assert gls.factor is not None
        return gls.factor.sparse_part.correlate(rng.standard_normal(len(self.missing)))
