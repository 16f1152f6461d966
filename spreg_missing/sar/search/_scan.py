"""Says where the peaks of a likelihood in one parameter are, from a spline through a few values."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline, make_interp_spline

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.sar.likelihood._likelihood import Likelihood
from spreg_missing.sar.likelihood._parameters import Interval
from spreg_missing.sar.search._peaks import (
    COARSE_SCAN,
    FINE_SCAN,
    SPARSE_SCAN,
    default_interval,
    is_small,
)

# With few observed responses the profile can have several peaks, so it is scanned at more points.
MIN_OBSERVED_FOR_COARSE_SCAN = 300

# Below this point of the line there is little but the determinant's fall, so few values will do.
NEAR_BOUND = -2.0

# The scan below the safe interval has this many points inside it too, to hold the spline's end.
OVERLAP = 2

# Multiples of the safe interval's lower end. Each row is tried at once, and most maps need one.
LADDER = 1.15 ** np.arange(1.0, 19).reshape(3, 6)

SPLINE_POINTS = 1401  # at which the spline is read


class Guess(NamedTuple):
    """A scan's idea of a peak."""

    llf: float
    value: float


class Scan(NamedTuple):
    guesses: list[Guess]  # highest first
    llf_at_lower_end: float


def scan(likelihood: Likelihood, interval: Interval, rough: bool, pool: Workers) -> Scan:
    """The peaks within the interval. A `rough` scan takes no determinant."""
    return _spline_peaks(likelihood, interval, _nodes(likelihood), rough, pool)


def scan_below(likelihood: Likelihood, pool: Workers) -> list[Guess]:
    """The peaks in the part of the default interval that is below the safe one."""
    (parameter,) = likelihood.parameters
    safe = parameter.safe_interval()
    bounds = default_interval(likelihood, parameter)
    usual = _nodes(likelihood)
    nodes = np.concatenate([COARSE_SCAN[COARSE_SCAN < NEAR_BOUND], usual[usual >= NEAR_BOUND]])
    nodes_below = int((bounds.at(nodes) < safe.lower).sum())
    if not nodes_below:
        return []
    guesses, _ = _spline_peaks(likelihood, bounds, nodes[: nodes_below + OVERLAP], False, pool)
    lowest_scanned = safe.at(usual)[0]
    return [guess for guess in guesses if guess.value < lowest_scanned]


def falls_below(likelihood: Likelihood, llf_at_lower_end: float, pool: Workers) -> bool:
    """Whether the likelihood goes on falling below the safe interval, on the way to the bound.

    This needs no eigenvalue: the ladder ends where the factorisation breaks down.
    """
    (parameter,) = likelihood.parameters
    heights = [llf_at_lower_end]
    for rungs in parameter.safe_interval().lower * LADDER:
        own_part = parameter.tentative_log_jacobians(rungs)
        valid = np.logical_and.accumulate(~np.isnan(own_part))
        if valid.any():
            data_part, ssr = likelihood.data_terms_at(rungs[valid, None], pool)
            heights += likelihood.llf(own_part[valid] + data_part, ssr).tolist()
        if any(lower >= higher for higher, lower in pairwise(heights)):
            return False
        if not valid.all():
            return True
    return False


def scan_error(likelihood: Likelihood) -> float:
    """How far below a peak's true height a guess might be."""
    return 10 + 0.01 * likelihood.units


def _nodes(likelihood: Likelihood) -> Vector:
    if is_small(likelihood) and likelihood.df < MIN_OBSERVED_FOR_COARSE_SCAN:
        return FINE_SCAN
    return SPARSE_SCAN if likelihood.is_very_costly else COARSE_SCAN


def _spline_peaks(
    likelihood: Likelihood, interval: Interval, nodes: Vector, rough: bool, pool: Workers
) -> Scan:
    (parameter,) = likelihood.parameters
    values = interval.at(nodes)
    splines = _splines(tuple(nodes.tolist()))
    grid = interval.at(splines.points)

    data_part, ssr = likelihood.data_terms_at(values[:, None], pool)
    if rough:
        log_jacobian = parameter.rough_log_jacobians(grid) + splines.on_line.through(data_part)
    else:
        own_part = parameter.scan_log_jacobians(values, pool)
        log_jacobian = splines.on_line.through(own_part + data_part)
    # SSR is close to a quadratic in the parameter itself, however sharp that makes the peak.
    smooth_ssr = np.maximum(splines.in_parameter.through(ssr), 1e-12 * ssr.min())
    llf = likelihood.llf(log_jacobian, smooth_ssr)

    padded = np.concatenate([[-np.inf], llf, [-np.inf]])
    is_peak = (llf > padded[:-2]) & (llf >= padded[2:])
    guesses = map(Guess, llf[is_peak].tolist(), grid[is_peak].tolist())
    return Scan(sorted(guesses, reverse=True), float(llf[0]))


class _Spline:
    """From values at the nodes to a cubic spline's values at the points."""

    def __init__(self, nodes: Vector, points: Vector) -> None:
        spline = make_interp_spline(nodes, np.eye(len(nodes)), k=min(3, len(nodes) - 1))
        self._to_coefficients: Matrix = spline.c
        self._basis = sparse.csr_array(BSpline.design_matrix(points, spline.t, spline.k))

    def through(self, values: Vector) -> Vector:
        return self._basis @ (self._to_coefficients @ values)


class _Splines(NamedTuple):
    points: Vector
    on_line: _Spline
    in_parameter: _Spline  # the same for every interval, since each is a linear map of tanh


@lru_cache(maxsize=32)
def _splines(nodes: tuple[float, ...]) -> _Splines:
    points = np.linspace(nodes[0], nodes[-1], SPLINE_POINTS)
    in_parameter = _Spline(np.tanh(nodes), np.tanh(points))
    return _Splines(points, _Spline(np.array(nodes), points), in_parameter)
