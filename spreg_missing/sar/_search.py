"""Finds the rho that maximises the concentrated likelihood, with few factorisations.

A scan says where the peaks are. Around each serious one, polynomials through a handful of exact
values give its place and its curvature. Approximations only choose where to look.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import CubicSpline

from spreg_missing._ext.newton import climb
from spreg_missing._types import Matrix, Vector
from spreg_missing.linalg._threads import Workers
from spreg_missing.sar._likelihood import Likelihood, gaussian_llf

SMALL = 2_000  # units; up to here the scan is fine and exact
# In atanh(rho), where the likelihood is about equally smooth everywhere.
FINE_SCAN = np.linspace(-4, 4, 33)
COARSE_SCAN = np.array([-3.5, -2.5, -1.75, -1.2, -0.75, -0.35, 0, 0.35, 0.75, 1.2, 1.75, 2.5, 3.5])
STENCIL = np.array([-1.5, -0.5, 0.5, 1.5])
SPACING = 0.01  # of a stencil, as a share of the distance to the nearer end of the interval
EDGE = 1e-5  # how near an end the search goes, as a share of that end's distance from zero
MOST_STEPS = 60


@dataclass(frozen=True)
class Interval:
    lower: float
    upper: float

    def at(self, stretched: Vector) -> Vector:
        return (self.upper + self.lower) / 2 + (self.upper - self.lower) / 2 * np.tanh(stretched)

    def room(self, rho: float) -> float:
        return min(rho - self.lower, self.upper - rho)


@dataclass(frozen=True)
class Point:
    """Exact values at one rho."""

    rho: float
    logdet: float  # log|A|
    half_logdet: float  # log|Q| / 2
    ssr: float


@dataclass(frozen=True)
class Local:
    """The likelihood's parts near one rho, as polynomials in (x - rho) / step."""

    rho: float
    step: float
    logdet: Vector
    jacobian: Vector  # log|A| - log|Q| / 2
    ssr: Vector

    def derivatives(self, coefficients: Vector) -> tuple[float, float]:
        return float(coefficients[1] / self.step), float(2 * coefficients[2] / self.step**2)


@dataclass(frozen=True)
class Peak:
    local: Local
    llf: float
    on_edge: bool
    converged: bool


def evaluate(likelihood: Likelihood, rhos: Vector, pool: Workers) -> list[Point]:
    pool.progress.expect(len(rhos))
    started = [pool.start(partial(likelihood.spatial.logdet, rho)) for rho in rhos]
    terms = data_terms(likelihood, rhos, pool)
    logdets = [result() for result in pool.progress.over(started)]
    return [Point(*values) for values in zip(rhos, logdets, *terms, strict=True)]


def data_terms(likelihood: Likelihood, rhos: Vector, pool: Workers) -> Matrix:
    """A row of log|Q| / 2 and one of SSR. With complete data they are too cheap to hand over."""
    each: Any = pool.map if len(likelihood.missing) else map
    return np.reshape(list(each(likelihood.data_terms, rhos)), (-1, 2)).T


def expand(points: list[Point], rho: float, step: float) -> Local:
    """Through the five nearest points, leaving out any too close to another to add digits."""
    near: list[Point] = []
    for point in sorted(points, key=lambda point: abs(point.rho - rho)):
        if len(near) < 5 and all(abs(point.rho - other.rho) > 0.02 * step for other in near):
            near.append(point)
    values = np.array([(p.logdet, p.logdet - p.half_logdet, p.ssr) for p in near])
    nodes = np.array([(point.rho - rho) / step for point in near])
    fitted = np.linalg.solve(np.vander(nodes, increasing=True), values - values[0])
    fitted[0] += values[0]
    return Local(rho, step, *np.ascontiguousarray(fitted.T))


def find_peaks(likelihood: Likelihood, pool: Workers) -> list[Peak]:
    """The serious peaks, highest first.

    The search covers |rho| < 1 / radius, and goes out to the exact bounds only if the maximum
    sits on an edge.
    """
    spatial = likelihood.spatial
    rough = spatial.n > SMALL and 2 * likelihood.nobs >= spatial.n
    spectrum = spatial.spectrum
    interval = Interval(-1 / spectrum.radius, 1 / spectrum.radius)
    gaps, refining = int(len(likelihood.missing) > 0), len(STENCIL) + 1
    pool.progress.expect(3 + len(COARSE_SCAN) * (gaps + (not rough)) + refining * (gaps + 1))
    pool.run(lambda: spatial.pencil, likelihood.prepare, lambda: rough and spatial.series)
    peaks = _peaks_within(likelihood, interval, rough, pool)
    if peaks[0].on_edge:
        if peaks[0].local.rho < 0:
            wider = Interval(1 / spectrum.smallest, interval.upper)
        else:
            wider = Interval(interval.lower, 1 / spectrum.largest)
        if wider.upper - wider.lower > (interval.upper - interval.lower) * (1 + EDGE):
            return _peaks_within(likelihood, wider, False, pool)
    return peaks


def _peaks_within(
    likelihood: Likelihood, interval: Interval, rough: bool, pool: Workers
) -> list[Peak]:
    doubt = 10 + 0.01 * likelihood.spatial.n  # how far below the truth the scan might be
    peaks: list[Peak] = []
    for height, start in _scan(likelihood, interval, rough, pool):
        if peaks and height + doubt < max(peak.llf for peak in peaks):
            break
        peak = _refine(likelihood, interval, start, pool)
        if all(abs(peak.local.rho - other.local.rho) > peak.local.step for other in peaks):
            peaks.append(peak)
    return sorted(peaks, key=lambda peak: -peak.llf)


def _scan(
    likelihood: Likelihood, interval: Interval, rough: bool, pool: Workers
) -> list[tuple[float, float]]:
    """The height and place of each peak of a spline through the profile, highest first."""
    spatial = likelihood.spatial
    nodes = FINE_SCAN if spatial.n <= SMALL else COARSE_SCAN
    between = np.linspace(nodes[0], nodes[-1], 1401)
    rhos, grid = interval.at(nodes), interval.at(between)
    half_logdet, ssr = data_terms(likelihood, rhos, pool)
    if rough:
        jacobian: Any = polynomial.polyval(grid * spatial.spectrum.radius, spatial.series)
        jacobian -= CubicSpline(nodes, half_logdet)(between)
    else:
        jacobian = CubicSpline(nodes, pool.map(spatial.logdet, rhos) - half_logdet)(between)
    # SSR is close to a quadratic in rho itself, however sharp that makes the peak.
    smooth = np.maximum(CubicSpline(rhos, ssr)(grid), 1e-12 * ssr.min())
    heights = gaussian_llf(jacobian, smooth, likelihood.nobs)
    padded = np.r_[-np.inf, heights, -np.inf]
    tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]))
    return sorted(zip(heights[tops].tolist(), grid[tops].tolist(), strict=True), reverse=True)


def _refine(likelihood: Likelihood, interval: Interval, rho: float, pool: Workers) -> Peak:
    """Move a stencil uphill until it holds the peak, then add exact values until that settles."""
    edges = (interval.lower * (1 - EDGE), interval.upper * (1 - EDGE))
    low, high = edges  # a bracket of the peak
    nobs, converged = likelihood.nobs, False
    centre, step, points = np.inf, 0.0, []
    for _ in range(MOST_STEPS):
        moved = abs(rho - centre) > 2.5 * step
        if moved:
            centre, step = rho, SPACING * interval.room(rho)
            points = evaluate(likelihood, centre + step * STENCIL, pool)
        else:
            points += evaluate(likelihood, np.array([rho]), pool)
        local, reach = expand(points, rho, step), 0.75 / SPACING
        limits = max(-reach, (edges[0] - rho) / step), min(reach, (edges[1] - rho) / step)
        stride = climb(local.jacobian, local.ssr, nobs, min(limits[0], 0), max(limits[1], 0))
        if abs(stride) > 1:
            low, high = (rho, high) if stride > 0 else (low, rho)
        rho = float(np.clip(rho + step * stride, *edges))
        if not moved and abs(stride) < 1e-3:
            converged = True
            break
        if abs(stride) > 1 and not low <= rho <= high:
            rho = (low + high) / 2
    local = expand(points, rho, step)
    llf = float(gaussian_llf(local.jacobian[0], max(local.ssr[0], 0), nobs))
    return Peak(local, llf, min(rho - edges[0], edges[1] - rho) < 1e-3 * step, converged)


def local_at(likelihood: Likelihood, rho: float, pool: Workers) -> Local:
    """For a rho that was found in another way, inside 1 / radius."""
    step = SPACING * (1 / likelihood.spatial.spectrum.radius - abs(rho))
    return expand(evaluate(likelihood, rho + step * np.append(STENCIL, 0), pool), rho, step)
