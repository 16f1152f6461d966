from spreg_missing._utils._types import Nodes, Offsets, Vector

class Fronts:
    n: int
    count: int
    widest: int
    panel_size: int
    factor_size: int
    stack_size: int
    units: Nodes
    def __init__(self, order: Nodes, first: Nodes, parent: Nodes, heights: Nodes) -> None: ...
    def locate(self, indptr: Offsets, indices: Nodes, nodes: Nodes) -> None: ...
    @property
    def diagonal(self) -> Offsets: ...
    @property
    def entry_count(self) -> int: ...
    def gather(
        self, indptr: Offsets, indices: Nodes, data: Vector, out: Vector | None = None
    ) -> Vector: ...
