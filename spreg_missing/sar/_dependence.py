"""Where the weights act in a model."""

from dataclasses import dataclass
from typing import Literal

from scipy import sparse

from spreg_missing._types import Matrix, Theta
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._memory import sparse_product

Kind = Literal["none", "lag", "error", "sac", "car"]
PARAMETERS: dict[Kind, tuple[str, ...]] = {
    "none": (),
    "lag": ("rho",),
    "error": ("lambda",),
    "sac": ("rho", "lambda"),
    "car": ("lambda",),
}


@dataclass(frozen=True)
class Dependence:
    """A filter I - theta W for each parameter. Least squares has one too, held at zero.

    The matrices are all in the first filter's order of units.
    """

    kind: Kind
    filters: tuple[SpatialFilter, ...]
    matrices: tuple[sparse.csr_array, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return PARAMETERS[self.kind]

    @property
    def spatial(self) -> SpatialFilter:
        return self.filters[0]

    @property
    def zero(self) -> Theta:
        return (0.0,) * len(self.filters)

    @property
    def lags_response(self) -> bool:
        return self.kind in ("lag", "sac")

    def reduced(self, theta: Theta, trend: Matrix) -> Matrix:
        """E(y), for that X beta."""
        return self.spatial.solve(theta[0], trend) if self.lags_response else trend

    def filtered(self, theta: Theta, values: Matrix, first: int = 0) -> Matrix:
        """The filters from the `first` on, times values."""
        for value, matrix in zip(theta[first:], self.matrices[first:], strict=True):
            values = values - value * (matrix @ values)
        return values

    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        """The precision of u, times the scale, times sparse columns."""
        if self.kind in ("none", "lag"):
            return columns
        w = self.matrices[-1]
        columns = columns - theta[-1] * sparse_product(w, columns)
        if self.kind == "car":
            return columns
        return columns - theta[-1] * sparse_product(w.T.tocsr(), columns)
