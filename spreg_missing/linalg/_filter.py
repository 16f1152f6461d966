"""The spatial filter A = I - rho W: its determinant, its inverse and where it has one."""

from functools import cached_property

import numpy as np
from scipy import sparse

from spreg_missing._cache import Caching
from spreg_missing._ext.graph import balance
from spreg_missing._types import Matrix, Vector
from spreg_missing.linalg._pencil import Pencil, structure
from spreg_missing.linalg._spectrum import Spectrum

SERIES_TERMS = 30


class SpatialFilter(Caching):
    """For a W that is non-negative, zero on the diagonal and in canonical CSR form."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.n: int = matrix.shape[0]

    @cached_property
    def _similar(self) -> tuple[sparse.csr_array, Vector | None]:
        """The symmetric S = D W D^-1 and the diagonal of D if there are such, else W and None."""
        w = self.matrix
        mirror = w.T.tocsr()
        if np.array_equal(w.indptr, mirror.indptr) and np.array_equal(w.indices, mirror.indices):
            with np.errstate(over="ignore"):
                squares = balance(*structure(w), w.data / mirror.data)
            if squares is not None:
                values = np.sqrt(w.data) * np.sqrt(mirror.data)
                return sparse.csr_array((values, w.indices, w.indptr), w.shape), np.sqrt(squares)
        return w, None

    @cached_property
    def pencil(self) -> Pencil:
        matrix, scaling = self._similar
        return Pencil([matrix], symmetric=scaling is not None)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.matrix, lambda: self._similar[0], lambda: self.pencil)

    def logdet(self, rho: float) -> float:
        return self.pencil.logdet([-rho]) if rho else 0.0

    def solve(self, rho: float, right: Matrix) -> Matrix:
        """A^-1 times a vector or the columns of a matrix."""
        factor, scaling = self.pencil.factor([-rho]), self._similar[1]
        if scaling is None:
            return factor.solve(right)
        return (factor.solve((right.T * scaling).T).T / scaling).T

    @cached_property
    def series(self) -> Vector:
        """log|A| = -sum tr(W^k) rho^k / k, roughly, as a polynomial in rho times the radius.

        The traces come from random signs. They say where to look, and are never reported.
        """
        count = int(np.clip(80_000 // max(self.matrix.nnz, self.n), 1, 4))
        probes = np.random.default_rng(0).integers(0, 2, (self.n, count)) * 2.0 - 1
        coefficients, power = np.zeros(SERIES_TERMS + 1), probes
        for k in range(1, SERIES_TERMS + 1):
            power = self.matrix @ power
            power /= self.spectrum.radius
            coefficients[k] = -np.vdot(probes, power) / (count * k)
        coefficients[1] = 0
        return coefficients
