"""The likelihood of the observed responses in A y = Z beta + e, where A = I - rho W.

Every array here is the pair (U0, U1) of U(rho) = U0 - rho U1 = [Z, A y], so that the innovations
are U [-beta, 1]. Missing responses hold a stand-in, and `shift` is their distance from it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from spreg_missing._cache import Caching
from spreg_missing._types import Mask, Matrix, Vector
from spreg_missing.formula._formula import Design
from spreg_missing.linalg._dense import back_solve, normal_solve, triangle
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._gram import ColumnGram, GramFactor

Kind = Literal["none", "lag", "error"]

LEAST_LEFT = 1e-3  # of a direction's squared length: a subtraction may cost three digits


def gaussian_llf(jacobian: float | Vector, ssr: float | Vector, nobs: int) -> Vector:
    """With the variance concentrated out."""
    with np.errstate(divide="ignore"):
        return jacobian - nobs / 2 * (np.log(2 * np.pi * np.asarray(ssr) / nobs) + 1)


@dataclass(frozen=True)
class Projection:
    """Least squares at one rho, over beta and the missing responses."""

    rho: float
    upper: Matrix  # R of U, once A_m is projected out
    loadings: Matrix  # Q^-1 A_m' U
    factor: GramFactor | None  # of Q; None when no response is missing

    @property
    def design(self) -> Matrix:
        """R of the projected Z."""
        return self.upper[:-1, :-1]

    @property
    def beta(self) -> Vector:
        return back_solve(self.design, self.upper[:-1, -1])

    @property
    def ssr(self) -> float:
        return float(self.upper[-1, -1] ** 2)

    @property
    def half_logdet(self) -> float:
        return 0.0 if self.factor is None else self.factor.logdet / 2

    @property
    def contrast(self) -> Vector:
        return np.append(-self.beta, 1.0)

    @property
    def shift(self) -> Vector:
        return -self.loadings @ self.contrast


@dataclass(frozen=True)
class Sensitivity:
    """How the least-squares solution moves with rho."""

    ssr_slope: float
    ssr_curvature: float
    beta_slope: Vector
    shift_slope: Vector  # with beta held still


class Likelihood(Caching):
    """One for all models: `kind` says where W acts, and "none" is least squares."""

    def __init__(self, design: Design, spatial: SpatialFilter, kind: Kind) -> None:
        self.design, self.spatial, self.kind = design, spatial, kind
        self.observed: Mask = ~np.isnan(design.response)
        self.missing = np.flatnonzero(~self.observed)
        self.nobs = int(self.observed.sum())
        self.stand_in = float(design.response[self.observed].mean())

    @cached_property
    def gram(self) -> ColumnGram:
        return ColumnGram(self.spatial.matrix, self.missing)

    def response_pair(self, response: Vector) -> tuple[Vector, Vector]:
        """The last columns of U0 and U1. An offset joins X beta, so the error model filters it."""
        plain = response - self.design.offset
        return plain, self.spatial.matrix @ (plain if self.kind == "error" else response)

    @cached_property
    def _full(self) -> tuple[Matrix, Matrix]:
        """U0, and those columns of U1 that are not zero."""
        x = self.design.matrix
        y, lag = self.response_pair(np.where(self.observed, self.design.response, self.stand_in))
        lags = [self.spatial.matrix @ x, lag] if self.kind == "error" else [lag]
        return np.column_stack([x, y]), np.column_stack(lags)

    @cached_property
    def _compact(self) -> tuple[Matrix, Matrix]:
        """A pair with the same inner products, which one QR makes free of n."""
        plain, lagged = np.hsplit(triangle(*self._full), [self._full[0].shape[1]])
        return plain, lagged

    @cached_property
    def _crossed(self) -> Matrix:
        """The coefficients of A_m' U, a quadratic in rho, side by side."""
        plain, lagged = self._full
        spread, width = self.gram.columns.T, lagged.shape[1]
        crossed = np.zeros((len(self.missing), 3, plain.shape[1]))
        crossed[:, 0], crossed[:, 1] = plain[self.missing], -(spread @ plain)
        crossed[:, 1, -width:] -= lagged[self.missing]
        crossed[:, 2, -width:] = spread @ lagged
        return crossed.reshape(len(self.missing), -1)

    def prepare(self) -> None:
        """Do the work that all values of rho share, before threads would each start on it."""
        self._compact  # noqa: B018
        if len(self.missing):
            self.gram.pencil, self._crossed  # noqa: B018

    def data_terms(self, rho: float) -> tuple[float, float]:
        """log|Q| / 2 and SSR, without a pass over all the units where that is accurate.

        In a basis that makes U orthonormal, projecting out A_m leaves the inner products
        I - B' Q^-1 B. The subtraction is safe unless it takes nearly all of some direction.
        """
        upper = triangle(_filtered(self._compact, rho))
        if not len(self.missing):
            return 0.0, float(upper[-1, -1] ** 2)
        factor, identity = self.gram.factor(rho), np.eye(len(upper))
        if np.diag(upper).all():
            basis = np.kron([[1], [rho], [rho * rho]], back_solve(upper, identity))
            left = identity - factor.quadratic(self._crossed @ basis)
            values, vectors = np.linalg.eigh(left)
            if values[0] > LEAST_LEFT:
                return factor.logdet / 2, float(
                    upper[-1, -1] ** 2 / (vectors[-1] ** 2 @ (1 / values))
                )
        return factor.logdet / 2, self._project(rho, factor).ssr

    def project(self, rho: float) -> Projection:
        if len(self.missing):
            return self._project(rho, self.gram.factor(rho))
        columns = _filtered(self._compact, rho)
        return Projection(rho, triangle(columns), columns[:0], None)

    def _project(self, rho: float, factor: GramFactor) -> Projection:
        columns = _filtered(self._full, rho)
        loadings = factor.solve(self.gram.transposed_times(rho, columns))
        columns -= self.gram.times(rho, loadings)
        return Projection(rho, triangle(columns), loadings, factor)

    def projected(self, at: Projection) -> Matrix:
        """U with A_m projected out, one row for each unit."""
        columns = _filtered(self._full, at.rho)
        if at.factor is not None:
            columns -= self.gram.times(at.rho, at.loadings)
        return columns

    def annihilate(self, at: Projection, values: Matrix) -> Matrix:
        """What is left of the values once A_m is projected out."""
        if at.factor is None:
            return values
        solved = at.factor.solve(self.gram.transposed_times(at.rho, values))
        rest = self.gram.times(at.rho, -solved)
        rest += values
        return rest

    def sensitivity(self, at: Projection) -> Sensitivity:
        """Differentiate the normal equations of e = u + J theta, with J = [-Z, A_m].

        With g = -de/drho, r = (dJ/drho)' e, gamma the coefficients of g on J and s = (J'J)^-1 r,
        theta' = gamma - s and SSR'' / 2 = |g - J gamma|^2 + 2 r'gamma - r's.
        """
        if at.factor is None:
            columns, lagged = _filtered(self._compact, at.rho), self._compact[1]
        else:
            columns, lagged = self.projected(at), self._full[1]
        design = columns[:, :-1]
        errors = columns @ at.contrast
        g = lagged @ at.contrast[-lagged.shape[1] :]
        r = lagged[:, :-1].T @ errors if self.kind == "error" else np.zeros(design.shape[1])
        rest, coupling, shift_slope = g, 0.0, np.empty(0)
        if at.factor is not None:
            g = g + self.gram.columns @ at.shift
            r_missing = -(self.gram.columns.T @ errors)
            gamma_missing = at.factor.solve(self.gram.transposed_times(at.rho, g))
            s_missing = at.factor.solve(r_missing)
            rest = g - self.gram.times(at.rho, gamma_missing)
            r = r + at.loadings[:, :-1].T @ r_missing
            coupling = float(r_missing @ (2 * gamma_missing - s_missing))
            shift_slope = gamma_missing - s_missing
        gamma, s = -normal_solve(at.design, design.T @ rest), normal_solve(at.design, r)
        rest = rest + design @ gamma
        curvature = 2 * (rest @ rest + coupling + r @ (2 * gamma - s))
        return Sensitivity(float(-2 * errors @ rest), float(curvature), gamma - s, shift_slope)


def _filtered(pair: tuple[Matrix, Matrix], rho: float) -> Matrix:
    plain, lagged = pair
    columns = plain.copy()
    columns[:, -lagged.shape[1] :] -= rho * lagged
    return columns
