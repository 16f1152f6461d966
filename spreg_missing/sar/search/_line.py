"""Maximises a likelihood in one parameter, with few factorisations.

A scan says where the peaks are. Around each serious one, polynomials through a handful of exact
values give its place and its curvature. Approximations only choose where to look.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from spreg_missing._ext.newton import climb, interpolate
from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Vector
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.sar.likelihood._likelihood import Likelihood
from spreg_missing.sar.likelihood._parameters import Interval
from spreg_missing.sar.search._peaks import (
    COARSE_SCAN,
    MAX_STEPS,
    Curvature,
    Peak,
    default_interval,
    highest_first,
    is_mostly_observed,
    is_small,
    prepare,
    scanning_roughly,
)
from spreg_missing.sar.search._scan import Guess, Scan, falls_below, scan, scan_below, scan_error

STENCIL = np.array([-1.5, -0.5, 0.5, 1.5])  # exact values around a guess, in steps
STEP_SHARE = 0.01  # a step, as a share of the distance to the nearer end of the interval
EDGE_SHARE = 1e-5  # how near an end the search goes, as a share of half the interval
POLYNOMIAL_POINTS = 5
LEAST_ROOM = 0.1  # within a user's limits, as a share of that within the bounds
DECISIVE_FALL = 6.0  # in log-likelihood units
# From this size on, a factorisation is worth saving, and the rough log-Jacobian errs smoothly.
MIN_UNITS_FOR_INTERPOLATION = 20_000
# Of that error's third difference on the stencil, as a share of the log-Jacobian's second. Then
# interpolating the error moves a standard error by about a millionth of itself.
MAX_ROUGHNESS = 1e-3


class _Point(NamedTuple):
    """Exact values at one value of the parameter."""

    value: float
    own_log_jacobian: float
    data_log_jacobian: float
    ssr: float

    @property
    def parts(self) -> tuple[float, ...]:
        """In the order of a `LocalExpansion`."""
        return self.own_log_jacobian, self.own_log_jacobian + self.data_log_jacobian, self.ssr


class LocalExpansion(NamedTuple):
    """The likelihood's parts near a centre, as polynomials in (value - centre) / step."""

    step: float
    own_log_jacobian: Vector
    log_jacobian: Vector
    ssr: Vector

    @property
    def curvature(self) -> Curvature:
        return Curvature(
            own_gradient=self.own_log_jacobian[1:2] / self.step,
            own_hessian=np.array([[2 * self.own_log_jacobian[2] / self.step**2]]),
            hessian=np.array([[2 * self.log_jacobian[2] / self.step**2]]),
        )


def find_line_peaks(likelihood: Likelihood, pool: Workers, given: Interval | None) -> list[Peak]:
    """The serious peaks, highest first.

    Unless an interval is given, the search covers the safe one. A small problem's goes on down
    to the lower bound if there could be a peak there, and a large one's goes out to a bound if the
    maximum is on that edge.
    """
    (parameter,) = likelihood.parameters
    rough = given is None and is_mostly_observed(likelihood) and not is_small(likelihood)
    interval = given or parameter.safe_interval()
    pool.progress.expect(_expected_tasks(likelihood, rough))
    if rough:
        with scanning_roughly(likelihood, pool):
            scanned = scan(likelihood, interval, True, pool)
    else:
        prepare(likelihood, pool)
        scanned = scan(likelihood, interval, False, pool)

    peaks = _add_peaks([], likelihood, interval, scanned.guesses, pool)
    if given is not None:
        return [_clear_of_limits(likelihood, peak, given, pool) for peak in peaks]
    if is_small(likelihood):
        if _is_only_peak(likelihood, scanned, peaks[0], pool):
            return peaks
        # Below the safe interval, LU without pivoting can break down. The peaks above still stand.
        with suppress(PivotError):
            return _out_to_bounds(likelihood, peaks, pool)
    elif peaks[0].on_edge:
        wider = parameter.widened(interval, peaks[0].theta[0])
        if wider != interval:
            guesses = scan(likelihood, wider, False, pool).guesses
            return _add_peaks([], likelihood, wider, guesses, pool)
    return peaks


def expand_at(likelihood: Likelihood, value: float, pool: Workers) -> LocalExpansion:
    """For an estimate that was found in another way."""
    step = STEP_SHARE * likelihood.parameters[0].interval_holding(value).room(value)
    points = _evaluate(likelihood, value + step * np.append(STENCIL, 0), pool)
    return _expand(points, value, step)


def _clear_of_limits(likelihood: Likelihood, peak: Peak, limits: Interval, pool: Workers) -> Peak:
    """Beside a user's limit, the climb's steps are too short to give the curvature."""
    (value,) = peak.theta
    valid = likelihood.parameters[0].interval_holding(value)
    if limits.room(value) > LEAST_ROOM * valid.room(value):
        return peak
    return replace(peak, curvature=expand_at(likelihood, value, pool).curvature)


def _expected_tasks(likelihood: Likelihood, rough: bool) -> int:
    """For the progress bar: the preparations, then the factorisations of a scan and one climb."""
    for_data = 1 if likelihood.is_costly else 0
    for_scan = for_data if rough else for_data + 1
    return 3 + len(COARSE_SCAN) * for_scan + POLYNOMIAL_POINTS * (for_data + 1)


def _is_only_peak(likelihood: Likelihood, scanned: Scan, peak: Peak, pool: Workers) -> bool:
    """Whether the likelihood falls from it far and steadily, down to the lower bound."""
    has_long_fall = peak.llf - scanned.llf_at_lower_end > DECISIVE_FALL
    is_single = len(scanned.guesses) == 1 and not peak.on_edge
    if not (is_mostly_observed(likelihood) and is_single and has_long_fall):
        return False
    try:
        return falls_below(likelihood, scanned.llf_at_lower_end, pool)
    except PivotError:
        return False


def _out_to_bounds(likelihood: Likelihood, peaks: list[Peak], pool: Workers) -> list[Peak]:
    """Adds the peaks beyond the safe interval. One on its edge is only a slope towards them."""
    (parameter,) = likelihood.parameters
    safe = parameter.safe_interval()
    bounds = default_interval(likelihood, parameter)
    guesses = scan_below(likelihood, pool)
    true_peaks = []
    for peak in peaks:
        (value,) = peak.theta
        if peak.on_edge and parameter.widened(safe, value) != safe:
            bounds = parameter.widened(bounds, value)
            guesses.append(Guess(peak.llf, value))
        else:
            true_peaks.append(peak)
    return _add_peaks(true_peaks, likelihood, bounds, sorted(guesses, reverse=True), pool)


def _add_peaks(
    known: list[Peak],
    likelihood: Likelihood,
    interval: Interval,
    guesses: list[Guess],
    pool: Workers,
) -> list[Peak]:
    """The known peaks, and the new ones that the serious guesses lead to, highest first."""
    peaks = list(known)
    for guess in guesses:
        if peaks and guess.llf + scan_error(likelihood) < max(peak.llf for peak in peaks):
            break
        peak = _climb(likelihood, interval, guess.value, pool)
        least_distance = STEP_SHARE * interval.room(peak.theta[0])
        if all(abs(peak.theta[0] - other.theta[0]) > least_distance for other in peaks):
            peaks.append(peak)
    return highest_first(peaks)


def _climb(likelihood: Likelihood, interval: Interval, value: float, pool: Workers) -> Peak:
    """Move a stencil uphill until it holds the peak, then add exact values until that settles."""
    margin = EDGE_SHARE * interval.width / 2
    edges = Interval(interval.lower + margin, interval.upper - margin)
    bracket = edges
    longest_move = 0.75 / STEP_SHARE  # in steps: three quarters of the way to the nearer end
    centre = np.inf
    step = 0.0
    points: list[_Point] = []
    converged = False
    for _ in range(MAX_STEPS):
        has_left_stencil = abs(value - centre) > 2.5 * step
        if has_left_stencil:
            centre = value
            step = STEP_SHARE * interval.room(value)
            points = _evaluate(likelihood, centre + step * STENCIL, pool)
        else:
            points.append(_point_near(likelihood, points, value, pool))

        local = _expand(points, value, step)
        least_move = min(max(-longest_move, (edges.lower - value) / step), 0)
        most_move = max(min(longest_move, (edges.upper - value) / step), 0)
        move = climb(local.log_jacobian, local.ssr, likelihood.df, least_move, most_move)
        if move > 1:
            bracket = Interval(value, bracket.upper)
        elif move < -1:
            bracket = Interval(bracket.lower, value)

        value = min(max(value + step * move, edges.lower), edges.upper)
        if not has_left_stencil and abs(move) < 1e-3:
            converged = True
            break
        if abs(move) > 1 and not bracket.lower <= value <= bracket.upper:
            value = (bracket.lower + bracket.upper) / 2

    local = _expand(points, value, step)
    llf = float(likelihood.llf(local.log_jacobian[0], max(local.ssr[0], 0)))
    on_edge = likelihood.names if edges.room(value) < 1e-3 * step else ()
    return Peak((value,), local.log_jacobian[0], llf, local.curvature, on_edge, converged)


def _evaluate(likelihood: Likelihood, values: Vector, pool: Workers) -> list[_Point]:
    (parameter,) = likelihood.parameters
    own_parts = parameter.start_log_jacobians(values, pool)
    data_parts, ssrs = likelihood.data_terms_at(values[:, None], pool).tolist()
    return list(map(_Point, values.tolist(), own_parts().tolist(), data_parts, ssrs))


def _point_near(
    likelihood: Likelihood, points: list[_Point], value: float, pool: Workers
) -> _Point:
    """One more point beside a stencil, which is the first of the `points`.

    A large problem is spared a factorisation if it can be: its own log-Jacobian is the rough one,
    plus a cubic through that one's errors on the stencil.
    """
    (parameter,) = likelihood.parameters
    stencil = np.array([point.value for point in points[: len(STENCIL)]])
    if likelihood.units >= MIN_UNITS_FOR_INTERPOLATION and stencil[0] < value < stencil[-1]:
        exact = np.array([point.own_log_jacobian for point in points[: len(STENCIL)]])
        rough = parameter.rough_log_jacobians(np.append(stencil, value))
        errors = exact - rough[:-1]
        if abs(np.diff(errors, 3)[0]) < MAX_ROUGHNESS * np.abs(np.diff(exact, 2)).min():
            (cubic,) = interpolate((stencil - value).tolist(), [(each,) for each in errors])
            return _Point(value, float(rough[-1] + cubic[0]), *likelihood.data_terms((value,)))
    return _evaluate(likelihood, np.array([value]), pool)[0]


def _expand(points: list[_Point], centre: float, step: float) -> LocalExpansion:
    """Through the nearest points, leaving out any that is too close to another to add digits."""
    nearest: list[_Point] = []
    for point in sorted(points, key=lambda point: abs(point.value - centre)):
        is_distinct = all(abs(point.value - other.value) > 0.02 * step for other in nearest)
        if is_distinct and len(nearest) < POLYNOMIAL_POINTS:
            nearest.append(point)
    nodes = [(point.value - centre) / step for point in nearest]
    own, whole, ssr = interpolate(nodes, [point.parts for point in nearest])
    return LocalExpansion(step, own, whole, ssr)
