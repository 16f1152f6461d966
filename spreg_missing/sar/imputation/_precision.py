"""The responses' log-likelihood as a function of a block's features, at any theta."""

import numpy as np
from scipy import sparse

from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Nodes, Offsets, Positions, Theta, Vector
from spreg_missing.linalg._memory import sparse_product
from spreg_missing.linalg._pencil import structure
from spreg_missing.sar.processes._process import Process

ROUNDING = 1e-9  # relative to the largest entry

Compressed = tuple[Offsets, Nodes, Vector]  # a sparse matrix, as the kernels take it


class FeaturePrecision:
    """Features f add R f to the trend, and so (e'P R f - f'R'P R f / 2) / scale to the likelihood.

    Here e is the errors, and P their precision. It is P0 + t P1 + t^2 P2 in theta's last parameter
    t, so the sparse products are formed once, and only summed at each sweep.
    """

    def __init__(self, process: Process, reach: sparse.csr_array, owners: Positions) -> None:
        """`owners` has each feature's site."""
        by_feature = [term.T.tocsr() for term in _polynomial(process, reach)]  # R'P0, R'P1, ...
        self._weighted = _Terms(by_feature)
        self._quadratic = _Terms(
            [_within_sites(sparse_product(term, reach), owners) for term in by_feature]
        )

    def at(self, theta: Theta) -> tuple[Compressed, Compressed]:
        """P R and the entries of R'P R within each site, by columns."""
        t = theta[-1] if theta else 0.0
        return self._weighted.at(t), self._quadratic.at(t)


class _Terms:
    """A polynomial's sparse coefficients, laid out on the union of their patterns."""

    def __init__(self, terms: list[sparse.csr_array]) -> None:
        first, *others = terms
        pattern = sum(map(abs, others), abs(first)) if others else first
        self._pattern = structure(pattern)
        self._values = first.data[None]
        if others:
            entries = pattern.tocoo().coords
            self._values = np.array([term[entries] for term in terms])

    def at(self, t: float) -> Compressed:
        if len(self._values) == 1:
            return *self._pattern, self._values[0]
        return *self._pattern, np.dot([1, t, t * t][: len(self._values)], self._values)


def _within_sites(square: sparse.csr_array, owners: Positions) -> sparse.csr_array:
    """Without the entries that join features of different sites. The matrix is spent."""
    square.data[np.repeat(owners, np.diff(square.indptr)) != owners[square.indices]] = 0
    square.eliminate_zeros()
    return square


def _polynomial(process: Process, columns: sparse.csr_array) -> list[sparse.csr_array]:
    """P0, P1 and P2 times the columns, from P at three points. Zero terms are left off the end."""
    if not process.names:
        return [process.error_precision((), columns)]
    others = (0.0,) * (len(process.names) - 1)
    step = process.parameters[-1].safe_interval().upper / 2
    below, constant, above = (
        process.error_precision((*others, value), columns) for value in (-step, 0.0, step)
    )
    if above is columns:  # The errors are independent.
        return [columns]
    odd = (above - below) / 2
    even = (above - constant + (below - constant)) / 2

    probe = tuple(parameter.safe_interval().upper / 4 for parameter in process.parameters)
    misfit = constant + odd / 2 + even / 4 - process.error_precision(probe, columns)
    if abs(misfit).max() > ROUNDING * abs(above).max():
        raise InputError(f'method="mi" is not available for {process.description}.')
    terms = [constant, odd / step, even / step**2]
    while not terms[-1].count_nonzero():
        terms.pop()
    return terms
