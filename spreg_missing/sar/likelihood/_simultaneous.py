"""The likelihood of A y = Z beta + e, where A is a product of filters I - theta W.

U = [Z, A y] and A are polynomials in -theta, held as a coefficient for each power. A coefficient
that is zero but for the response's column is stored as that column alone. A_m is A's columns for
the missing units, and Q = A_m' A_m.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, combinations, pairwise
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._dense import normal_solve, triangle
from spreg_missing.linalg._gram import ColumnGram
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._polynomial import Polynomial, monomials, value_at
from spreg_missing.sar.likelihood._conditionals import Conditionals
from spreg_missing.sar.likelihood._likelihood import DataTerms
from spreg_missing.sar.likelihood._parameters import Parameter
from spreg_missing.sar.likelihood._regression import GLS, Derivatives
from spreg_missing.sar.likelihood._sums_of_squares import SumsOfSquares


class Expansion(Protocol):
    """How a model filters its design and its response."""

    @property
    def matrices(self) -> Sequence[sparse.csr_array]:
        """The W of each filter, in the order in which they act on the response."""

    def design_polynomial(self, columns: Matrix) -> Polynomial:
        """Z, from X. Powers whose coefficient is zero are left out."""

    def response_polynomial(self, response: Vector, offset: Vector) -> Polynomial:
        """A y less the filtered offset, with every power and the constant first."""

    def filter_curvature(self) -> Callable[[Theta], Matrix]:
        """As `Regression.precision_curvature`."""


class SimultaneousLikelihood(Conditionals):
    def __init__(
        self,
        design: Design,
        parameters: Sequence[Parameter],
        expansion: Expansion,
        gram: ColumnGram | None = None,
    ) -> None:
        super().__init__(design, parameters)
        self.expansion = expansion
        if gram is not None:
            self.gram = gram

    def with_design(self, design: Design) -> Self:
        gram = self.gram if self.has_gaps else None
        return type(self)(design, self.parameters, self.expansion, gram)

    @cached_property
    def gram(self) -> ColumnGram:
        """A_m and Q."""
        return ColumnGram(self.expansion.matrices, self.missing)

    @cached_property
    def _full(self) -> Polynomial:
        """U, with a row for each unit."""
        design = self.expansion.design_polynomial(self.design.matrix)
        response = self.expansion.response_polynomial(self.filled_response, self.design.offset)
        return {power: _beside(design.get(power), column) for power, column in response.items()}

    @cached_property
    def _compact(self) -> Polynomial:
        """A polynomial with U's inner products and only a few rows, from a QR factorisation."""
        constant, *others = self._full.values()
        upper = triangle(constant, np.hstack(others) if len(others) > 1 else others[0])
        edges = accumulate((part.shape[1] for part in self._full.values()), initial=0)
        parts = (upper[:, first:end] for first, end in pairwise(edges))
        return dict(zip(self._full, parts, strict=True))

    @cached_property
    def _sums_of_squares(self) -> SumsOfSquares:
        return SumsOfSquares(self._full, self._compact, self.gram if self.has_gaps else None)

    def prepare(self) -> None:
        self._sums_of_squares.prepare()

    def data_terms(self, theta: Theta) -> DataTerms:
        log_jacobian, ssr = self._data_terms_together(np.array([theta], float))[:, 0].tolist()
        return DataTerms(log_jacobian, ssr)

    def data_terms_at(self, thetas: Matrix, pool: Workers) -> Matrix:
        if not self.has_gaps or self.gram.pencil.is_cheap:
            return self._data_terms_together(thetas)
        if self.gram.pencil.has_lanes:
            return np.hstack(pool.map(self._data_terms_together, self.gram.pencil.batches(thetas)))
        # Thetas that have the same Q go to one thread, which factorises it once.
        _, group_of = np.unique(self.gram.coefficients(thetas), axis=0, return_inverse=True)
        order = np.argsort(group_of.ravel(), kind="stable")
        groups = np.split(thetas[order], np.cumsum(np.bincount(group_of.ravel()))[:-1])
        terms = np.empty((2, len(thetas)))
        terms[:, order] = np.hstack(pool.map(self._data_terms_together, groups))
        return terms

    def _data_terms_together(self, thetas: Matrix) -> Matrix:
        terms = self._sums_of_squares.at(thetas)
        for place in np.isnan(terms[1]).nonzero()[0]:
            gls = self.gls(tuple(thetas[place].tolist()))
            terms[:, place] = gls.log_jacobian, gls.ssr
        return terms

    def at_null(self) -> float:
        """There Q is the identity, and the missing units' rows drop out."""
        constant = next(iter(self._full.values()))
        return float(self.llf(0.0, triangle(constant[self.observed])[-1, -1] ** 2))

    def gls(self, theta: Theta) -> GLS:
        """The loadings are Q^-1 A_m' U."""
        if not self.has_gaps:
            columns = value_at(self._compact, theta)
            return GLS(theta, triangle(columns), columns[:0], None)
        factor = self.gram.factor(theta)
        columns = value_at(self._full, theta)
        loadings = factor.solve(self.gram.transposed_times(theta, columns))
        residuals = self.gram.subtract(columns, theta, loadings)
        return GLS(theta, triangle(residuals), loadings, factor)

    def residual_columns(self, gls: GLS) -> Matrix:
        columns = value_at(self._full, gls.theta)
        return self.gram.subtract(columns, gls.theta, gls.loadings) if self.has_gaps else columns

    def without_missing(self, gls: GLS, values: Matrix) -> Matrix:
        """(I - A_m Q^-1 A_m') times the values."""
        if gls.factor is None:
            return values
        loadings = gls.factor.solve(self.gram.transposed_times(gls.theta, values))
        return self.gram.subtract(values.copy(), gls.theta, loadings)

    def derivatives(self, gls: GLS) -> Derivatives:
        """Differentiate the normal equations of e = u + J t, with J = [-Z, A_m], t = (beta, shift).

        For each parameter let g = -de/dtheta and r = (dJ/dtheta)' e. Let gamma be the coefficients
        of g on J, and s = (J'J)^-1 r. Then t' = gamma - s, SSR' = -2 e'g, and

            SSR'' / 2 = |g - J gamma|^2 + 2 r'gamma - r's + e'e''.

        The missing units' columns of J are eliminated first, and then those of Z.
        """
        theta = gls.theta
        size = len(theta)
        polynomial = self._full if self.has_gaps else self._compact
        columns = self.residual_columns(gls) if self.has_gaps else value_at(polynomial, theta)
        design = columns[:, :-1]
        errors = columns @ gls.contrast
        error_derivative = self._error_derivative(gls, polynomial)

        g = -np.array([error_derivative(i) for i in range(size)]).T
        with_errors = {power: (errors @ part)[None] for power, part in polynomial.items()}
        r = -np.array([value_at(with_errors, theta, i)[0, :-1] for i in range(size)]).T

        missing_part = np.zeros((size, size))
        shift_gradient = np.empty((0, size))
        if gls.factor is not None:
            gram = self.gram
            r_missing = np.array([gram.transposed_times(theta, errors, i) for i in range(size)]).T
            gamma_missing = gls.factor.solve(gram.transposed_times(theta, g))
            shift_gradient = gamma_missing - gls.factor.solve(r_missing)
            g = gram.subtract(g, theta, gamma_missing)
            r += gls.loadings[:, :-1].T @ r_missing
            missing_part = r_missing.T @ (gamma_missing + shift_gradient)

        gamma = -normal_solve(gls.design_triangle, design.T @ g)
        s = normal_solve(gls.design_triangle, r)
        g += design @ gamma
        half_hessian = g.T @ g + missing_part + r.T @ (2 * gamma - s)
        # e is linear in each parameter, so e'' has only mixed terms.
        for i, j in combinations(range(size), 2):
            half_hessian[i, j] += 2 * errors @ error_derivative(i, j)
        return Derivatives(
            -2 * errors @ g, half_hessian + half_hessian.T, gamma - s, shift_gradient
        )

    def _error_derivative(self, gls: GLS, polynomial: Polynomial) -> Callable[..., Vector]:
        """Gives e's derivative along the parameters that are listed, at fixed beta and shift."""
        parts = polynomial.values()
        coefficients = np.array([part @ gls.contrast[-part.shape[1] :] for part in parts])

        def derivative(*along: int) -> Vector:
            change = monomials(polynomial, gls.theta, *along) @ coefficients
            if self.has_gaps:
                return self.gram.subtract(change, gls.theta, -gls.shift, *along)
            return change

        return derivative

    def precision_curvature(self) -> Callable[[Theta], Matrix]:
        return self.expansion.filter_curvature()

    def _operator(self, theta: Theta) -> sparse.csr_array:
        """A."""
        identity = sparse.eye_array(self.units, format="csr")
        pairs = zip(theta, self.expansion.matrices, strict=True)
        operator, *later_filters = (identity - value * matrix for value, matrix in pairs)
        for later in later_filters:
            operator = sparse_product(later, operator)
        return operator

    def precision(self, theta: Theta) -> sparse.csr_array:
        operator = self._operator(theta)
        return sparse_product(operator.T.tocsr(), operator)

    def precision_diagonal(self, theta: Theta) -> Vector:
        return self._operator(theta).power(2).sum(axis=0)

    def precision_columns(self, gls: GLS) -> Matrix:
        """A' times the residuals."""
        columns = self.residual_columns(gls)
        for value, matrix in reversed(list(zip(gls.theta, self.expansion.matrices, strict=True))):
            columns -= value * (matrix.T @ columns)
        return columns

    def missing_noise(self, gls: GLS, rng: np.random.Generator) -> Vector:
        """Q^-1 A_m' z has the covariance Q^-1."""
        assert gls.factor is not None
        innovations = rng.standard_normal(self.units)
        return gls.factor.solve(self.gram.transposed_times(gls.theta, innovations))


def _beside(columns: Matrix | None, last: Vector) -> Matrix:
    """Stored by rows, as the kernels take it."""
    if columns is None:
        return last[:, None]
    joined = np.empty((len(last), columns.shape[1] + 1))
    joined[:, :-1] = columns
    joined[:, -1] = last
    return joined
