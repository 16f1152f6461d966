"""A process's filters, as they act within each period of a panel."""

from itertools import product

import numpy as np
from scipy import sparse

from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._polynomial import Power, added, monomials
from spreg_missing.sar.processes._process import Process

# Row sums count as equal within this share: a weights file keeps about so many digits.
SAME_ROW_SUM = 1e-5


def lagged(matrix: sparse.sparray, values: Matrix) -> Matrix:
    """The matrix times each period of the values, which run over the units first."""
    return (matrix @ values.reshape(matrix.shape[1], -1)).reshape(values.shape)


class Filters(Caching):
    """R = I - rho W, B = I - lambda W2 and A = B R. A filter that the process lacks is I.

    Theta starts with those of rho and lambda that the process has.
    """

    def __init__(self, process: Process) -> None:
        self.n: int = process.weights.shape[0]
        self.size = len(process.names)
        self.lag = process.filters[0] if process.lags_response else None
        self.error = process.filters[-1] if "lambda" in process.names else None

    def rho(self, theta: Theta) -> float:
        return 0.0 if self.lag is None else theta[0]

    def lambda_(self, theta: Theta) -> float:
        return 0.0 if self.error is None else theta[self.size - 1]

    def r(self, theta: Theta, values: Matrix, transposed: bool = False) -> Matrix:
        if self.lag is None:
            return values
        matrix = self.lag.matrix
        return values - self.rho(theta) * lagged(matrix.T if transposed else matrix, values)

    def b(self, theta: Theta, values: Matrix, transposed: bool = False) -> Matrix:
        if self.error is None:
            return values
        matrix = self.error.matrix
        return values - self.lambda_(theta) * lagged(matrix.T if transposed else matrix, values)

    def a(self, theta: Theta, values: Matrix, transposed: bool = False) -> Matrix:
        if transposed:
            return self.r(theta, self.b(theta, values, transposed=True), transposed=True)
        return self.b(theta, self.r(theta, values))

    def solve_r(self, theta: Theta, values: Matrix, transposed: bool = False) -> Matrix:
        if self.lag is None:
            return values
        solved = self.lag.solve(self.rho(theta), values.reshape(self.n, -1), transposed)
        return solved.reshape(values.shape)

    def solve_b(self, theta: Theta, values: Matrix, transposed: bool = False) -> Matrix:
        if self.error is None:
            return values
        solved = self.error.solve(self.lambda_(theta), values.reshape(self.n, -1), transposed)
        return solved.reshape(values.shape)

    def without_error(self, theta: Theta) -> Theta:
        """The theta at which A is this one's R."""
        return theta if self.error is None else (*theta[: self.size - 1], 0.0, *theta[self.size :])

    def matrix(self, theta: Theta) -> sparse.csr_array:
        """A."""
        terms = zip(monomials(self._terms, theta[: self.size]), self._terms.values(), strict=True)
        return sparse.csr_array(sum(factor * term for factor, term in terms))

    @cached_property
    def row_sum(self) -> float | None:
        """That of every row of the W that lags the response; None if they differ."""
        if self.lag is None:
            return 0.0
        sums = self.lag.matrix.sum(axis=1)
        return float(sums.mean()) if np.ptp(sums) <= SAME_ROW_SUM * sums.max() else None

    @cached_property
    def _terms(self) -> dict[Power, sparse.csr_array]:
        """A is the sum of (-theta)^power terms[power]."""
        terms: dict[Power, sparse.csr_array] = {(): sparse.eye_array(self.n, format="csr")}
        for filter in (self.lag, self.error):
            if filter is not None:
                plain = {(*power, 0): term for power, term in terms.items()}
                times_w = {
                    (*p, 1): sparse_product(filter.matrix, term) for p, term in terms.items()
                }
                terms = plain | times_w
        return terms

    @cached_property
    def _gram(self) -> tuple[sparse.csr_array, list[Power], Matrix]:
        """The pattern of A'A, the powers of its terms, and each one's values on that pattern."""
        terms: dict[Power, sparse.csr_array] = {}
        for (first, left), (second, right) in product(self._terms.items(), repeat=2):
            term = sparse_product(left.T.tocsr(), right)
            power = added(first, second)
            terms[power] = terms[power] + term if power in terms else term
        links = sparse.csr_array(sum(terms.values()))  # No term is negative, so none cancels.
        links.sort_indices()
        rows, columns = links.nonzero()
        for term in terms.values():
            term.sort_indices()
        return links, list(terms), np.array([term[rows, columns] for term in terms.values()])

    @property
    def links(self) -> sparse.csr_array:
        """The pattern of A'A, with sorted indices."""
        return self._gram[0]

    def gram_values(self, theta: Theta) -> Vector:
        """A'A, along the entries of `links`."""
        _, powers, values = self._gram
        return monomials(powers, theta[: self.size]) @ values

    def on_links(self, values: Vector) -> sparse.csr_array:
        return sparse.csr_array((values, self.links.indices, self.links.indptr), self.links.shape)
