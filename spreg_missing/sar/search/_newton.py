"""Maximises a likelihood in any few parameters, variance ratios among them.

A coarse grid of exact values gives the starts, and Newton's method climbs from each. A `point` is
on the lines that `Interval.at` maps onto the parameters' intervals.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.sar.likelihood._likelihood import Likelihood
from spreg_missing.sar.likelihood._parameters import HalfLine, Interval
from spreg_missing.sar.search._differences import cross, differences, newton_step
from spreg_missing.sar.search._peaks import (
    MAX_STEPS,
    Curvature,
    Peak,
    default_interval,
    highest_first,
    is_small,
    prepare,
)
from spreg_missing.sar.search._sketch import DIFFERENCE_STEP
from spreg_missing.sar.search._surface import FARTHEST_POINT

# The grid's nodes, on the line of a spatial parameter's safe interval and on that of a ratio.
SPATIAL_NODES = np.array([-1.1, -0.5, 0, 0.5, 1.1, 2])
RATIO_NODES = np.array([0.15, 0.7, 1.5, 2.5, 3.5, 5])
FARTHEST_RATIO = 13.0
# A ratio whose point is nearer to zero than this is zero: differences there are only rounding.
LEAST_RATIO = 3e-3
MAX_STARTS = 4
# A climb that comes this near to a known peak is on its way there.
SAME_PEAK = 0.02


def find_newton_peaks(
    likelihood: Likelihood, pool: Workers, given: Sequence[Interval | None]
) -> list[Peak]:
    """The peaks, highest first. See `find_line_peaks` for the intervals."""
    prepare(likelihood, pool)
    pairs = list(zip(likelihood.parameters, given, strict=True))
    cores = [limits or parameter.safe_interval() for parameter, limits in pairs]
    bounds = [limits or default_interval(likelihood, parameter) for parameter, limits in pairs]
    climber = Climber(likelihood, bounds, pool)
    peaks = climber.peaks(cores)

    wider = list(bounds)
    for axis, (parameter, limits) in enumerate(pairs):
        if limits is None and parameter.name in peaks[0].on_edge:
            wider[axis] = parameter.widened(bounds[axis], peaks[0].theta[axis])
    if wider == bounds:
        return peaks
    climber = Climber(likelihood, wider, pool)
    return [climber.peak_at(*climber.climb(climber.point_of(peaks[0].theta)))]


class Climber:
    def __init__(self, likelihood: Likelihood, intervals: list[Interval], pool: Workers) -> None:
        self._likelihood = likelihood
        self._intervals = intervals
        self._pool = pool
        self._is_ratio = np.array([isinstance(interval, HalfLine) for interval in intervals])
        self._farthest = np.where(self._is_ratio, FARTHEST_RATIO, FARTHEST_POINT)

    def theta_at(self, points: Matrix) -> Matrix:
        each = [interval.at(points[..., axis]) for axis, interval in enumerate(self._intervals)]
        return np.stack(each, axis=-1)

    def point_of(self, theta: Theta | Vector) -> Vector:
        """The nearest point, if theta is outside the intervals."""
        point = []
        for interval, farthest, value in zip(self._intervals, self._farthest, theta, strict=True):
            least = 0.0 if isinstance(interval, HalfLine) else interval.at(-farthest)
            point.append(interval.stretched(np.clip(value, least, interval.at(farthest))))
        return np.array(point)

    def peaks(self, cores: list[Interval]) -> list[Peak]:
        """The grid is laid out on the `cores`, the parts of the intervals where most maxima lie."""
        ends: list[tuple[Vector, bool]] = []

        def climb_from(start: Vector) -> None:
            point, converged = self.climb(start, known=[end for end, _ in ends])
            if not any(np.abs(point - end).max() < SAME_PEAK for end, _ in ends):
                ends.append((point, converged))

        for start in self._starts(cores):
            climb_from(start)
        spatial = np.flatnonzero(~self._is_ratio)
        if len(spatial) == 2:  # Rho and lambda can all but trade places, which makes a second peak.
            theta = self.theta_at(ends[0][0])
            theta[spatial] = theta[spatial[::-1]]
            climb_from(self.point_of(theta))
        return highest_first(self.peak_at(*end) for end in ends)

    def _starts(self, cores: list[Interval]) -> list[Vector]:
        """The grid's local maxima, highest first. A costly grid is read one axis at a time."""
        nodes = [
            interval.stretched(core.at(RATIO_NODES if is_ratio else SPATIAL_NODES))
            for interval, core, is_ratio in zip(self._intervals, cores, self._is_ratio, strict=True)
        ]
        if self._likelihood.is_costly and not is_small(self._likelihood):
            point = np.array([axis_nodes[len(axis_nodes) // 2] for axis_nodes in nodes])
            for axis in reversed(range(len(nodes))):
                line = np.tile(point, (len(nodes[axis]), 1))
                line[:, axis] = nodes[axis]
                point = line[self.llf(line).argmax()]
            return [point]
        grid = np.array(list(product(*nodes)))
        llf = self.llf(grid)
        shaped = llf.reshape([len(axis_nodes) for axis_nodes in nodes])
        along_axes = ndimage.generate_binary_structure(len(nodes), 1)
        is_peak = shaped == ndimage.maximum_filter(shaped, footprint=along_axes, mode="nearest")
        best_first = np.argsort(-llf)
        return list(grid[best_first[is_peak.ravel()[best_first]]][:MAX_STARTS])

    def climb(
        self, start: Vector, held: Sequence[int] = (), known: Sequence[Vector] = ()
    ) -> tuple[Vector, bool]:
        """Newton's method, with each step halved until it goes uphill, and whether it settled.

        The `held` axes do not move.
        """
        point = start.copy()
        free = np.setdiff1d(np.arange(len(point)), held)
        offsets = np.zeros((len(cross(len(free))), len(point)))
        offsets[:, free] = DIFFERENCE_STEP * cross(len(free))
        # Zero is stationary on a ratio's line even if it is no peak, so no climb starts there.
        ratios = free[self._is_ratio[free]]
        point[ratios] = np.maximum(point[ratios], RATIO_NODES[0])

        height = self.llf(point[None])[0]
        for _ in range(MAX_STEPS):
            if any(np.abs(point - other).max() < SAME_PEAK for other in known):
                return point, True
            values = np.append(height, self.llf(point + offsets[1:]))
            if not np.isfinite(values).all():
                break
            gradient, hessian = differences(values, np.full(len(free), DIFFERENCE_STEP))
            step = np.zeros(len(point))
            step[free] = newton_step(point[free], gradient, hessian, self._farthest[free])
            if np.abs(step).max() < 1e-5 or gradient @ step[free] < 1e-10:
                return self._inside(point + step), True
            while True:
                height = self.llf(self._inside(point + step)[None])[0]
                if height >= values[0] or np.abs(step).max() < DIFFERENCE_STEP:
                    break
                step /= 2
            point = self._inside(point + step)
        return point, False

    def _inside(self, point: Vector) -> Vector:
        clipped = np.clip(point, -self._farthest, self._farthest)
        return np.where(self._is_ratio, np.abs(clipped), clipped)

    def peak_at(self, point: Vector, converged: bool) -> Peak:
        """A ratio of zero cannot be differenced, and its derivatives are left at zero."""
        theta = self.theta_at(np.where(self._is_ratio & (point < LEAST_RATIO), 0, point))
        # Beside a user's limit, the room within it would make the steps too short.
        safe = [parameter.safe_interval() for parameter in self._likelihood.parameters]
        steps = np.array(
            [
                max(interval.step(value, 2 * DIFFERENCE_STEP) for interval in intervals)
                for value, *intervals in zip(theta, self._intervals, safe, strict=True)
            ]
        )
        own_part, data_part, ssr = self._parts(theta + steps * cross(len(theta)))
        log_jacobian = own_part + data_part
        is_free = steps > 0
        own_gradient, own_hessian = differences(own_part, np.where(is_free, steps, np.inf))
        _, hessian = differences(log_jacobian, np.where(is_free, steps, np.inf))
        is_on_edge = np.abs(point) > self._farthest - 0.5
        return Peak(
            theta=tuple(theta.tolist()),
            log_jacobian=log_jacobian[0],
            llf=float(self._likelihood.llf(log_jacobian[0], ssr[0])),
            curvature=Curvature(own_gradient, own_hessian, hessian),
            on_edge=tuple(self._likelihood.names[axis] for axis in np.flatnonzero(is_on_edge)),
            converged=converged,
        )

    def llf(self, points: Matrix) -> Vector:
        """Below the safe interval, LU without pivoting can break down. Such points never win."""
        try:
            own_part, data_part, ssr = self._parts(self.theta_at(points))
        except PivotError:
            return np.full(len(points), -np.inf)
        return self._likelihood.llf(own_part + data_part, ssr)

    def _parts(self, thetas: Matrix) -> tuple[Vector, Vector, Vector]:
        """The parameters' own log-Jacobian, the data's, and SSR."""
        own_part = np.zeros(len(thetas))
        for parameter, values in zip(self._likelihood.parameters, thetas.T, strict=True):
            distinct, places = np.unique(values, return_inverse=True)
            own_part += parameter.log_jacobians(distinct, self._pool)[places]
        data_part, ssr = self._likelihood.data_terms_at(thetas, self._pool)
        return own_part, data_part, ssr


def maximised_over_others(
    likelihood: Likelihood, values: list[Vector], start: Theta, pool: Workers
) -> Vector:
    """The profile at values of the first parameters, with the rest climbed to from `start`."""
    needed: list[Vector | float] = [*values, *start[len(values) :]]
    pairs = zip(likelihood.parameters, needed, strict=True)
    intervals = [parameter.interval_holding(own_values) for parameter, own_values in pairs]
    prepare(likelihood, pool)
    climber = Climber(likelihood, intervals, pool)
    held = range(len(values))
    heights = []
    for fixed in zip(*values, strict=True):
        point, _ = climber.climb(climber.point_of((*fixed, *start[len(values) :])), held)
        heights.append(climber.llf(point[None])[0])
    return np.array(heights)
