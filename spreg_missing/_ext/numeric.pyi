from spreg_missing._utils._types import Mask, Matrix, Positions, Vector

def moments(values: Vector) -> tuple[float, float]: ...
def arcsinh(values: Vector, centre: float, width: float) -> tuple[Vector, float]: ...
def whitening(gram: Matrix, penalties: Vector) -> tuple[Matrix, float]: ...
def autoregressive_steps(
    present: Vector,
    means: Vector,
    deviation: float,
    step: float,
    is_local: Mask,
    step_noise: Vector,
    noise: Matrix,
) -> tuple[Matrix, Matrix]: ...
def rule_out(
    values: Matrix, present: Vector, support: tuple[float, float, bool], median: float, reach: float
) -> Matrix: ...
def add_normal(
    log_weights: Matrix, rows: Positions, residuals: Vector, changes: Matrix, slopes: Vector
) -> None: ...
