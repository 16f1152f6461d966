"""The spatial filter A = I - rho W: its determinant, its inverse and where it has one."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spreg_missing._ext.graph import breadth_first
from spreg_missing._utils._cache import Caching, cached_property, compute_now
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.linalg._pencil import Pencil, structure
from spreg_missing.linalg._similar import Similar
from spreg_missing.linalg._spectrum import Spectrum

SERIES_TERMS = 30  # of the rough power series of log|A|
MAX_LINKS_FOR_TWO_PROBES = 50_000  # On larger maps, one random probe is accurate enough.
MAX_REMEMBERED_GRIDS = 16  # A user's every interval= makes a new one.


class SpatialFilter(Caching):
    """For a W that is non-negative, zero on the diagonal and without duplicate entries.

    The units are renumbered so that neighbours lie close in memory: on large problems that makes
    every later pass several times faster. `matrix`, and all vectors, are in the new `order`.
    """

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.n: int = matrix.shape[0]
        self.order, indptr, indices, data = breadth_first(*structure(matrix), matrix.data)
        if len(data) < 2**31:  # With 64-bit offsets, SciPy would widen the indices too.
            indptr = indptr.astype(np.int32)
        self.matrix = sparse.csr_array((data, indices, indptr), shape=matrix.shape)
        self.matrix.sort_indices()

    @cached_property
    def similar(self) -> Similar:
        return Similar(self.matrix)

    @property
    def pencil(self) -> Pencil:
        return self.similar.pencil

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.similar)

    def analyse(self) -> None:
        """Do the work that all values of rho share, before threads would each start on it."""
        compute_now(self.pencil, self.spectrum.radius)

    def prepare_series(self) -> None:
        compute_now(self.series)

    def logdet(self, rho: float) -> float:
        """log|I - rho W|."""
        return self.pencil.logdet([-rho]) if rho else 0.0

    def logdets(self, rhos: Vector) -> Vector:
        """The same at each of them, in one call."""
        return self.pencil.logdets(-np.asarray(rhos, float).reshape(-1, 1))

    @cached_property
    def _remembered(self) -> dict[bytes, Vector]:
        return {}

    def remembered(self, rhos: Vector, logdets: Callable[[], Vector]) -> Vector:
        """The `logdets` at those values, kept for the grids that every fit here starts from."""
        key = rhos.tobytes()
        values = self._remembered.get(key)
        if values is None:
            values = logdets()
            if len(self._remembered) >= MAX_REMEMBERED_GRIDS:
                self._remembered.clear()
            self._remembered[key] = values
        return values

    def solve(self, rho: float, right: Matrix, transposed: bool = False) -> Matrix:
        """A^-1, or its transpose, times a vector or the columns of a matrix."""
        return self.solver(rho)(right, transposed)

    def solver(self, rho: float) -> Callable[[Matrix, bool], Matrix]:
        """`solve` for many right-hand sides, transposed or not, from one factorisation."""
        factor = self.pencil.factor([-rho])
        form = self.similar.symmetric_form

        def solve(right: Matrix, transposed: bool) -> Matrix:
            if form is None:
                return factor.solve(right, transposed=transposed)
            # A^-1 = D^-1 (I - rho S)^-1 D, and its transpose has D^-1 in place of D.
            return factor.solve(right, scaling=1 / form.scaling if transposed else form.scaling)

        return solve

    @cached_property
    def series(self) -> Vector:
        """log|A| = -sum tr(W^k) rho^k / k, roughly, as a polynomial in rho times the radius.

        Each trace is estimated by z'W^k z, for a probe z of random signs. They say where to look,
        and are never reported.
        """
        n_probes = 2 if self.matrix.nnz < MAX_LINKS_FOR_TWO_PROBES else 1
        rng = np.random.default_rng(0)
        probes = (rng.integers(0, 2, self.n) * 2.0 - 1 for _ in range(n_probes))
        traces = np.mean([self._quadratic_forms(probe) for probe in probes], axis=0)
        coefficients = np.zeros(SERIES_TERMS + 1)  # The first two stay zero, as tr W is.
        coefficients[2:] = -traces[2:] / np.arange(2, SERIES_TERMS + 1)
        return coefficients

    def _quadratic_forms(self, probe: Vector) -> Vector:
        """z'W^k z from k = 0, with W scaled to radius one. Symmetry gives two for each product."""
        forms = [probe @ probe]
        product = probe  # W^k z
        while len(forms) <= SERIES_TERMS:
            previous = product
            product = self.similar.matrix @ previous
            product /= self.spectrum.radius
            if self.similar.symmetric_form is None:
                forms.append(probe @ product)
            else:
                forms.append(previous @ product)
                forms.append(product @ product)
        return np.array(forms)
