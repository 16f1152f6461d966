from spreg_missing._ext.symbolic import Fronts
from spreg_missing._utils._types import Matrix, Offsets

def shares_left(
    f: Fronts,
    terms: Matrix,
    coefficients: Matrix,
    products: Matrix,
    multipliers: Matrix,
    places: Offsets,
    triangles: Matrix,
    least_eigenvalue: float,
) -> Matrix: ...
