"""The ends of a non-negative matrix's spectrum, which bound rho."""

from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as iterative

from spreg_missing._parallel._threads import single_threaded_blas
from spreg_missing._utils._cache import cached_property
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.linalg._similar import Similar

MAX_UNITS_FOR_DENSE_EIGENVALUES = 400  # Up to here all of them are cheaper than an iteration.
ROUGH_TOLERANCE = 2e-3  # relative; a first estimate need only place a shift beside an eigenvalue
MAX_ARNOLDI_RESTARTS = 60  # After so many, bisection takes over.


class Spectrum:
    """Eigenvalues are costly, so each figure is found only when it is asked for."""

    def __init__(self, similar: Similar) -> None:
        self._matrix = similar.weights
        self._similar = similar

    @cached_property
    def radius(self) -> float:
        """The spectral radius, or a bound just above it. Inside 1 / radius, all is safe."""
        if self._common_sum is not None or self._eigenvalues is not None:
            return self.largest
        with suppress(iterative.ArpackError):
            estimate = self._just_beyond(1)
            if self._exceeds_radius(estimate):
                return estimate
        return self._bisect(0.0, 2 * self._largest_sum)

    @cached_property
    def largest(self) -> float:
        """The greatest eigenvalue, which is real: the Perron root."""
        if self._common_sum is not None:
            return self._common_sum
        try:
            return self._extreme_eigenvalue(1)
        except iterative.ArpackError:
            return self._bisect(0.0, self.radius)

    @cached_property
    def smallest(self) -> float:
        """The least real part: no singularity lies between its reciprocal and zero."""
        try:
            return max(self._extreme_eigenvalue(-1), -self.largest)
        except iterative.ArpackError:  # The eigenvalues ring the origin, as a one-way cycle's do.
            return -self.largest

    @property
    def _largest_sum(self) -> float:
        """No eigenvalue's modulus exceeds the largest row sum."""
        return float(self._matrix.sum(axis=1).max())

    def _exceeds_radius(self, value: float) -> bool:
        """Just then is the inverse of I - W / value the sum of its powers, and so non-negative."""
        try:
            factor = self._similar.pencil.factor([-1 / value])
        except PivotError:
            return False
        return bool((factor.solve(np.ones(self._matrix.shape[0])) > 0).all())

    def _bisect(self, low: float, high: float) -> float:
        """Slow, but sure where an eigenvalue iteration is not."""
        while high - low > 1e-10 * high:
            middle = (low + high) / 2
            if self._exceeds_radius(middle):
                high = middle
            else:
                low = middle
        return high

    @cached_property
    def _common_sum(self) -> float | None:
        """The sum of every row but the islands', if they have one and none leads to an island.

        Such a sum is the greatest eigenvalue, as 1 is for row-standardised weights.
        """
        sums = self._matrix @ np.ones(self._matrix.shape[0])
        largest_sum = float(sums.max())
        if not largest_sum:
            return 1.0
        least_sum = float(sums.min())
        if not least_sum:
            linked = sums > 0
            least_sum = float((self._matrix @ linked.astype(float))[linked].min())
        if least_sum < largest_sum * (1 - 1e-10):
            return None
        return 1.0 if abs(largest_sum - 1) < 1e-10 else largest_sum

    @cached_property
    def _links_on_cycles(self) -> sparse.csr_array:
        """Links that lie on no cycle change no eigenvalue, and they upset iterations."""
        links = self._similar.matrix.tocoo()
        _, component = csgraph.connected_components(self._similar.matrix, connection="strong")
        kept = component[links.row] == component[links.col]
        return sparse.csr_array((links.data[kept], (links.row[kept], links.col[kept])), links.shape)

    @cached_property
    def _eigenvalues(self) -> np.ndarray | None:
        """The real parts of them all, or None if there are too many to find."""
        if not self._links_on_cycles.nnz:
            # Without a cycle no rho is singular; beyond these, effects grow along the links.
            norm = self._largest_sum or 1.0
            return np.array([-norm, norm])
        linked = np.flatnonzero(np.diff(self._links_on_cycles.indptr))
        if len(linked) > MAX_UNITS_FOR_DENSE_EIGENVALUES:
            return None
        dense = self._links_on_cycles[linked][:, linked].toarray()
        symmetric = np.array_equal(dense, dense.T)
        return np.linalg.eigvalsh(dense) if symmetric else np.linalg.eigvals(dense).real

    def _extreme_eigenvalue(self, sign: int) -> float:
        """The greatest real part for a `sign` of 1, and the least for -1, by shift and invert.

        An eigenvalue e of W is one of 1 / (1 - e / shift) for (I - W / shift)^-1. With the shift
        just past an end, that end's stands well apart from the rest.
        """
        if self._eigenvalues is not None:
            return sign * float((sign * self._eigenvalues).max())
        shift = self.radius if sign > 0 else self._just_beyond(sign)
        while True:
            try:
                factor = self._similar.pencil.factor([-1 / shift])
                break
            except PivotError:
                shift *= 1 + 5 * ROUGH_TOLERANCE
        shape = self._matrix.shape
        inverse = iterative.LinearOperator(shape, matvec=factor.solve, dtype=float)
        of_inverse = self._dominant(inverse, "LM", 1e-10)
        return float((shift * (1 - 1 / of_inverse)).real)

    def _just_beyond(self, sign: int) -> float:
        """A number a little further out than that end."""
        scale = self._links_on_cycles.data.max()
        end = self._dominant(self._links_on_cycles * (sign / scale), "LR", ROUGH_TOLERANCE).real
        return float(sign * scale * end * (1 + 2 * ROUGH_TOLERANCE))

    def _dominant(self, operator: iterative.LinearOperator, which: str, tol: float) -> complex:
        """The eigenvalue of largest modulus ("LM") or real part ("LR"), by Arnoldi's iteration."""
        start = np.random.default_rng(0).random(operator.shape[0])
        with single_threaded_blas:
            values = iterative.eigs(
                operator,
                1,
                which=which,
                v0=start,
                tol=tol,
                maxiter=MAX_ARNOLDI_RESTARTS,
                return_eigenvectors=False,
            )
        return complex(values[0])
