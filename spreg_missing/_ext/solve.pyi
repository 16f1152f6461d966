from spreg_missing._ext.symbolic import Fronts
from spreg_missing._utils._types import Matrix, Vector

def substitute(f: Fronts, panels: Matrix, side: int, x: Matrix, backward: bool) -> None: ...
def solve(
    f: Fronts, panels: Matrix, right: Matrix, transposed: bool, scaling: Vector | None
) -> Matrix: ...
