from spreg_missing._ext.symbolic import Fronts
from spreg_missing._utils._types import Matrix, Vector

POINTS_AT_ONCE: int

def log_determinants(f: Fronts, terms: Matrix, coefficients: Matrix) -> Vector: ...
