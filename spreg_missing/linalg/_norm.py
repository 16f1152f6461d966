"""tr V'V for V = W (I - rho W)^-1, from determinants on W's own pattern.

The plain way factorises and inverts A'A, whose pattern is far fuller. But let S = D W D^-1 be
symmetric, and let E = D^2. With the symmetric parts X of E S, Y of E^-1 S and Z of E S E^-1,

    f(s, t) = log|I - rho (S - s X - t Y + s t (Z - S) / 2)|

has the mixed derivative -rho^2 tr V'V at zero. That is taken from differences, to about 7 digits.

To see it, let M = (I - rho S)^-1 and G = S M, so that tr V'V = tr(E G E^-1 G). The derivative is
-rho^2 (tr(M X M Y) + tr(M (Z - S)) / (2 rho)). Putting M = I + rho G in that leaves the one trace.
"""

import numpy as np

from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._gram import whole_gram
from spreg_missing.linalg._pencil import Compressed, Pencil, structure

# The differences lose as many digits as E's largest entry over its smallest has,
MAX_SPREAD = 100.0
# and more as rho nears an end of the safe interval. This is a share of the way from zero.
LEAST_ROOM = 0.05
STEP_SHARE = 3e-3  # of that room
NEARLY_ZERO = 1e-12  # The kernels keep all the digits of a log-determinant that is near zero.

# Two squares of points (s, t), in steps. Their weights cancel the error in the step's square.
POINTS = np.array([(size * s, size * t) for size in (1, 2) for s in (1, -1) for t in (1, -1)])
WEIGHTS = np.array([16, -16, -16, 16, -1, 1, 1, -1]) / 48


def has_quick_norm(spatial: SpatialFilter) -> bool:
    form = spatial.similar.symmetric_form
    return form is not None and form.scaling.max() <= MAX_SPREAD**0.5 * form.scaling.min()


def squared_norm(spatial: SpatialFilter, rho: float) -> float:
    """For a filter that `has_quick_norm`."""
    assert spatial.similar.symmetric_form is not None
    values, scaling = spatial.similar.symmetric_form
    radius = spatial.spectrum.radius
    room = 1 - abs(rho) * radius
    if room < LEAST_ROOM:
        return float(whole_gram([spatial.matrix]).curvature((rho,))[0, 0])
    if abs(rho) * radius < NEARLY_ZERO:
        rho = NEARLY_ZERO / radius

    indptr, indices = structure(spatial.matrix)
    e = scaling**2
    of_row = e.repeat(np.diff(indptr))
    of_column = e[indices]
    x = values * (of_row + of_column) / 2
    y = x / (of_row * of_column)
    z_less_s = values * (of_row - of_column) ** 2 / (2 * of_row * of_column)
    terms = [Compressed(indptr, indices, term) for term in (values, x, y, z_less_s)]

    # So scaled, no entry of s X or t Y is more than that share of S's.
    steps = STEP_SHARE * room * np.array([1 / e.max(), e.min()])
    s, t = (POINTS * steps).T
    coefficients = -rho * np.column_stack([np.ones(len(POINTS)), -s, -t, s * t / 2])
    logdets = Pencil(terms, spatial.pencil.fronts).logdets(coefficients)
    return float(-WEIGHTS @ (logdets - logdets[0]) / (steps.prod() * rho**2))
