"""The spatial filter I - theta W, as it acts on a model's units."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._types import Matrix, Positions
from spreg_missing.linalg._filter import SpatialFilter

# The product of some values with an inverse or, if the flag is true, with its transpose.
Solver = Callable[[Matrix, bool], Matrix]


class Filter(Caching):
    """I - theta W, where `matrix` is W in the order of the model's units.

    `base` is the factorised form, which all models on the same weights share. Its matrix is
    similar to this one, so it has the same determinant and the same bounds.
    """

    def __init__(self, base: SpatialFilter, matrix: sparse.csr_array | None = None) -> None:
        self.base = base
        self.matrix = base.matrix if matrix is None else matrix

    @cached_property
    def transpose(self) -> sparse.csc_array:
        """W', on W's own arrays."""
        return self.matrix.T

    def times(self, theta: float, values: Matrix) -> Matrix:
        """(I - theta W) times a vector or the columns of a matrix."""
        return values - theta * (self.matrix @ values)

    def solver(self, theta: float) -> Solver:
        """For (I - theta W)^-1, from one factorisation."""
        return self.base.solver(theta)

    def solve(self, theta: float, values: Matrix, transposed: bool = False) -> Matrix:
        return self.solver(theta)(values, transposed)


class ReorderedFilter(Filter):
    """For a second set of weights. `places` has the model's place for each unit of `base`."""

    def __init__(self, base: SpatialFilter, places: Positions) -> None:
        self._places = places
        self._units = np.argsort(places)
        matrix = base.matrix[self._units][:, self._units]
        matrix.sort_indices()
        super().__init__(base, matrix)

    def solver(self, theta: float) -> Solver:
        solve = self.base.solver(theta)
        return lambda values, transposed: solve(values[self._places], transposed)[self._units]
