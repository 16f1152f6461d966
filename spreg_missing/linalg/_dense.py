"""Least squares on tall, thin arrays, by QR: its accuracy does not depend on the columns' units."""

import numpy as np
from scipy.linalg.lapack import dtrtrs

from spreg_missing._ext.qr import tall_qr
from spreg_missing._utils._types import Matrix, Vector

ALIASED = 1e-7  # the share of its length that a column must keep; R's lm has the same


def as_columns(values: Matrix) -> Matrix:
    """A vector or a matrix, as the kernels take it. It is copied only if it must be."""
    return np.ascontiguousarray(values[:, None] if values.ndim == 1 else values, float)


def triangle(columns: Matrix, more: Matrix | None = None) -> Matrix:
    """The square R of a QR factorisation of the columns, and any more beside them."""
    if more is None:
        more = columns[:, :0]
    return tall_qr(columns, more)


def back_solve(upper: Matrix, right: Matrix, *, transposed: bool = False) -> Matrix:
    """R^-1 b, or R'^-1 b."""
    if not len(upper):
        return right
    solution, singular = dtrtrs(upper, right, trans=transposed)
    if singular:
        raise np.linalg.LinAlgError("the design has lost a column")
    return solution


def coefficients(upper: Matrix) -> Vector:
    """The least squares coefficients of the last column on the others, from the R of them all."""
    return back_solve(upper[:-1, :-1], upper[:-1, -1])


def normal_solve(upper: Matrix, right: Matrix) -> Matrix:
    """(R'R)^-1 b."""
    return back_solve(upper, back_solve(upper, right, transposed=True))


def independent_columns(columns: Matrix) -> list[int]:
    """The columns that are not combinations of those before them."""
    return independent_in_triangle(triangle(columns))


def independent_in_triangle(upper: Matrix) -> list[int]:
    """The same, from the columns' R."""
    lengths = np.hypot.reduce(upper, axis=0, initial=0.0)
    kept = np.arange(len(upper))
    while True:
        # R's diagonal has the length of each column's residual on those before it.
        aliased = np.abs(upper.diagonal()) <= ALIASED * lengths[kept]
        if not aliased.any():
            return kept.tolist()
        first = int(aliased.argmax())
        kept = np.delete(kept, first)
        upper = triangle(np.delete(upper, first, axis=1))


def orthonormal_basis(columns: Matrix) -> Matrix:
    """Orthonormal columns with the same span."""
    basis, _ = np.linalg.qr(columns[:, independent_columns(columns)])
    return basis
