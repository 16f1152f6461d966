"""Maximises a likelihood in two parameters, which may have ridges and several peaks.

Splines through a grid of exact values say where the peaks are, and Newton's method on exact values
climbs each serious one. A `point` is on the lines that `Interval.at` maps onto the two intervals.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.sar.likelihood._likelihood import Likelihood
from spreg_missing.sar.likelihood._parameters import Interval
from spreg_missing.sar.search._differences import differences, newton_step
from spreg_missing.sar.search._peaks import (
    COARSE_SCAN,
    FINE_SCAN,
    MAX_STEPS,
    SPARSE_SCAN,
    Curvature,
    Peak,
    default_interval,
    highest_first,
    is_small,
    prepare,
)
from spreg_missing.sar.search._quick_surface import quick_surface_peaks
from spreg_missing.sar.search._sketch import (
    CROSS,
    DIFFERENCE_STEP,
    ExactValues,
    exact_values,
    sketch_error,
    sketch_peaks,
)

FARTHEST_POINT = 5.5
# A scan that goes on below the safe interval has no use for the nodes that crowd towards its edge.
CROWDED_BELOW = -1.1


def find_surface_peaks(
    likelihood: Likelihood, pool: Workers, given: Sequence[Interval | None]
) -> list[Peak]:
    """The serious peaks, highest first. See `find_line_peaks` for the intervals."""
    if not any(given) and (quick_peaks := quick_surface_peaks(likelihood, pool)):
        return quick_peaks
    prepare(likelihood, pool)
    pairs = list(zip(likelihood.parameters, given, strict=True))
    intervals = [limits or parameter.safe_interval() for parameter, limits in pairs]
    bounds = [limits or default_interval(likelihood, parameter) for parameter, limits in pairs]
    peaks = []
    if bounds != intervals:
        # Below the safe interval, LU without pivoting can break down. Then the search stays above.
        with suppress(PivotError):
            peaks = _Surface(likelihood, bounds, pool, cores=intervals).peaks()
            intervals = bounds
    if not peaks:
        peaks = _Surface(likelihood, intervals, pool).peaks()

    wider = list(intervals)
    for axis, (parameter, limits) in enumerate(pairs):
        if limits is None and parameter.name in peaks[0].on_edge:
            wider[axis] = parameter.widened(intervals[axis], peaks[0].theta[axis])
    return peaks if wider == intervals else _Surface(likelihood, wider, pool).peaks()


class _Surface:
    """`cores` are the parts of the intervals where most maxima lie, if those reach further."""

    def __init__(
        self,
        likelihood: Likelihood,
        intervals: list[Interval],
        pool: Workers,
        cores: list[Interval] | None = None,
    ) -> None:
        self._likelihood = likelihood
        self._intervals = intervals
        self._pool = pool
        self._cores = cores or intervals

    def peaks(self) -> list[Peak]:
        scan_error = sketch_error(self._likelihood)
        widths = [interval.width for interval in self._intervals]
        peaks: list[Peak] = []
        for guess in sketch_peaks(*self._splines()):
            if peaks and guess.llf + scan_error < max(peak.llf for peak in peaks):
                break
            peak = self._climb_from_core(guess.point)
            distances = (np.abs(np.subtract(peak.theta, p.theta) / widths).max() for p in peaks)
            if all(distance > 1e-3 for distance in distances):
                peaks.append(peak)
        return highest_first(peaks)

    def _theta(self, points: Matrix) -> Matrix:
        return np.stack([self._intervals[axis].at(points[..., axis]) for axis in (0, 1)], axis=-1)

    def _splines(self) -> tuple[Callable[[Matrix], Vector], list[tuple[float, float]]]:
        """A smooth log-likelihood at points, and the range of each axis in which it holds."""
        likelihood = self._likelihood
        own_nodes = FINE_SCAN if is_small(likelihood) else COARSE_SCAN
        data_nodes = own_nodes
        if likelihood.is_costly:
            data_nodes = FINE_SCAN[::2] if is_small(likelihood) else SPARSE_SCAN
        own_splines = [self._own_spline(self._spread(own_nodes, axis), axis) for axis in (0, 1)]

        nodes = [self._spread(data_nodes, axis) for axis in (0, 1)]
        values = [self._intervals[axis].at(nodes[axis]) for axis in (0, 1)]
        terms = likelihood.data_terms_at(np.array(list(product(*values))), self._pool)
        data_part, ssr = terms.reshape(2, len(nodes[0]), -1)
        data_spline = RectBivariateSpline(*nodes, data_part)
        # SSR is near a quadratic in each parameter itself.
        ssr_spline = RectBivariateSpline(*values, ssr / ssr.min())

        def smooth_llf(points: Matrix) -> Vector:
            first, second = np.moveaxis(points, -1, 0)
            theta = self._theta(points)
            own_part = own_splines[0](first) + own_splines[1](second)
            relative_ssr = np.maximum(ssr_spline.ev(theta[..., 0], theta[..., 1]), 1e-12)
            log_jacobian = own_part + data_spline.ev(first, second)
            return likelihood.llf(log_jacobian, ssr.min() * relative_ssr)

        return smooth_llf, [(axis[0], axis[-1]) for axis in nodes]

    def _spread(self, nodes: Vector, axis: int) -> Vector:
        """Nodes for an interval that reaches below its core, which keeps all but its lowest."""
        interval = self._intervals[axis]
        core = self._cores[axis]
        if interval == core:
            return nodes
        kept = interval.stretched(core.at(nodes[nodes > CROWDED_BELOW]))
        spacing = nodes[1] - nodes[0]
        return np.concatenate([nodes[nodes < kept[0] - spacing / 2], kept])

    def _own_spline(self, nodes: Vector, axis: int) -> CubicSpline:
        values = self._intervals[axis].at(nodes)
        parameter = self._likelihood.parameters[axis]
        return CubicSpline(nodes, parameter.scan_log_jacobians(values, self._pool))

    def _climb_from_core(self, point: Vector) -> Peak:
        """A peak well inside the cores is found there, with steps that suit their size."""
        if self._cores == self._intervals:
            return self.climb(point)
        starts = list(zip(self._cores, self._theta(point), strict=True))
        if all(value > core.at(CROWDED_BELOW) for core, value in starts):
            inside = np.array([core.stretched(value) for core, value in starts])
            peak = _Surface(self._likelihood, self._cores, self._pool).climb(inside)
            if not peak.on_edge or min(peak.theta) > 0:
                return peak
        return self.climb(point)

    def climb(self, point: Vector) -> Peak:
        """Newton's method, with each step halved until it goes uphill."""
        point = np.clip(point, -FARTHEST_POINT, FARTHEST_POINT)
        converged = False
        for _ in range(MAX_STEPS):
            llf = self._exact(self._theta(point + DIFFERENCE_STEP * CROSS)).llf
            gradient, hessian = differences(llf, np.full(2, DIFFERENCE_STEP))
            step = newton_step(point, gradient, hessian, FARTHEST_POINT)
            while np.abs(step).max() > DIFFERENCE_STEP and self._llf_at(point + step) < llf[0]:
                step /= 2
            point = np.clip(point + step, -FARTHEST_POINT, FARTHEST_POINT)
            converged = bool(np.abs(step).max() < 1e-5 or gradient @ step < 1e-12)
            if converged:
                break
        return self._peak_at(point, converged)

    def _peak_at(self, point: Vector, converged: bool) -> Peak:
        theta = self._theta(point)
        # Beside a user's limit, the room within it would make the steps too short.
        safe = [parameter.safe_interval() for parameter in self._likelihood.parameters]
        rooms = [max(self._intervals[i].room(theta[i]), safe[i].room(theta[i])) for i in (0, 1)]
        steps = 2 * DIFFERENCE_STEP * np.array(rooms)
        exact = self._exact(theta + steps * CROSS)
        own_gradient, own_hessian = differences(exact.own_log_jacobian, steps)
        _, hessian = differences(exact.log_jacobian, steps)
        is_on_edge = np.abs(point) > FARTHEST_POINT - 0.5
        names = self._likelihood.names
        return Peak(
            theta=tuple(theta.tolist()),
            log_jacobian=exact.log_jacobian[0],
            llf=exact.llf[0],
            curvature=Curvature(own_gradient, own_hessian, hessian),
            on_edge=tuple(names[axis] for axis in np.flatnonzero(is_on_edge)),
            converged=converged,
        )

    def _llf_at(self, point: Vector) -> float:
        inside = np.clip(point, -FARTHEST_POINT, FARTHEST_POINT)
        return float(self._exact(self._theta(inside[None])).llf[0])

    def _exact(self, thetas: Matrix) -> ExactValues:
        return exact_values(self._likelihood, thetas, self._pool)
