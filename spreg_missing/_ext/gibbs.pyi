from collections.abc import Sequence
from typing import TypeAlias

from spreg_missing._utils._types import Matrix, Nodes, Offsets, Positions, Vector

_Sparse: TypeAlias = tuple[Offsets, Nodes, Vector]
_Term: TypeAlias = tuple[int, bool, float, float, float]

def choose(
    log_weights: Matrix,
    starts: Offsets,
    effects: Matrix,
    errors: Vector,
    scale: float,
    reach: _Sparse,
    weighted: _Sparse,
    quadratic: _Sparse,
    pulls: Matrix,
    pushes: Matrix,
    links: _Sparse,
) -> Positions: ...
def add_chosen(
    columns: Matrix,
    moved: Positions,
    reach: _Sparse,
    starts: Offsets,
    changes: Matrix,
    chosen: Positions,
) -> None: ...
def put_terms(
    matrix: Matrix, columns: Matrix, means: _Sparse, terms: Sequence[tuple[int, _Term]]
) -> None: ...
