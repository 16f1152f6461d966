"""What is factorised in W's place: a similar matrix, which is symmetric if it can be."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from spreg_missing._ext.graph import balance, mirrored
from spreg_missing._utils._cache import cached_property
from spreg_missing._utils._types import Vector
from spreg_missing.linalg._pencil import Compressed, Pencil, analyse_renumbered, structure


class SymmetricForm(NamedTuple):
    """A symmetric S = D W D^-1, for a diagonal D."""

    values: Vector  # of S, on W's pattern
    scaling: Vector  # D's diagonal


class Similar:
    """For a W in breadth-first order, with sorted rows and nothing on its diagonal."""

    def __init__(self, weights: sparse.csr_array) -> None:
        self.weights = weights

    @cached_property
    def symmetric_form(self) -> SymmetricForm | None:
        """There is one if d_i^2 w_ij = d_j^2 w_ji on every link. Then s_ij = sqrt(w_ij w_ji)."""
        w = self.weights
        indptr, indices = structure(w)
        opposite = mirrored(indptr, indices, w.data)
        if opposite is None:
            return None
        with np.errstate(over="ignore"):
            squared_scaling = balance(indptr, indices, w.data / opposite)
        if squared_scaling is None:
            return None
        return SymmetricForm(np.sqrt(w.data) * np.sqrt(opposite), np.sqrt(squared_scaling))

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """S if there is one, and else W."""
        w = self.weights
        form = self.symmetric_form
        return w if form is None else sparse.csr_array((form.values, w.indices, w.indptr), w.shape)

    @cached_property
    def pencil(self) -> Pencil:
        if self.symmetric_form is None:
            return Pencil.of([self.weights], symmetric=False)
        indptr, indices = structure(self.weights)
        units = np.arange(len(indptr) - 1, dtype=np.int32)
        fronts = analyse_renumbered(units, indptr, indices, sides=1)
        return Pencil([Compressed(indptr, indices, self.symmetric_form.values)], fronts)
