"""method="em": the exact E-step, with beta and the scale taken from the observed likelihood.

That is Liu and Rubin's ECME. The state is then rho alone, and squared extrapolation speeds it up.
"""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy import optimize

from spreg_missing._threads import Workers
from spreg_missing._types import Matrix, Vector
from spreg_missing.linalg._dense import coefficients, triangle
from spreg_missing.linalg._fixed_point import Climb, climb
from spreg_missing.sar._estimate import Estimate, edge_doubt, rival_doubts
from spreg_missing.sar._likelihood import Projection, gaussian_llf
from spreg_missing.sar._search import Interval, local_at, safe_interval, scan, widened
from spreg_missing.sar._simultaneous import Simultaneous

# Places are in atanh of the interval.
LIMIT = 6.0
DEGREE = 100  # of the interpolant of log|A|, which is then right to about eleven digits
TOLERANCE = 1e-8
MOST_STEPS = 2_000


class _Iteration:
    def __init__(self, likelihood: Simultaneous, interval: Interval, pool: Workers) -> None:
        self._likelihood, self.interval, self._pool = likelihood, interval, pool
        self._logdet = Chebyshev.interpolate(
            lambda places: np.array(pool.map(likelihood.logdet, interval.at(places))),
            DEGREE,
            (-LIMIT, LIMIT),
        )
        self._slope = self._logdet.deriv()

    def run(self, rho: float) -> Climb:
        lower, upper = self.interval.lower, self.interval.upper
        start = np.arctanh([(2 * rho - lower - upper) / (upper - lower)])
        return climb(self._step, start, TOLERANCE, MOST_STEPS)

    def _step(self, point: Vector) -> tuple[float, Vector]:
        likelihood, place = self._likelihood, float(point[0])
        if not abs(place) <= LIMIT:
            return -np.inf, point
        self._pool.progress.advance()
        at = likelihood.project(float(self.interval.at(point)[0]))
        llf = gaussian_llf(self._logdet(place) - at.half_logdet, at.ssr, likelihood.nobs)
        return float(llf), np.array([self._maximise(place, *self._expect(at))])

    def _expect(self, at: Projection) -> tuple[Matrix, Vector]:
        """R of [U's two coefficients], completed; and s2 tr(Q_old^-1 Q) as a quadratic in rho."""
        likelihood, (old,) = self._likelihood, at.theta
        response, x = likelihood.design.response.copy(), likelihood.design.matrix
        response[likelihood.missing] = likelihood.stand_in + at.shift
        plain, lagged = likelihood.response_pair(response)
        lags = likelihood.spatial.matrix @ x if likelihood.kind == "error" else np.zeros_like(x)
        upper = triangle(np.column_stack([x, plain]), np.column_stack([lags, lagged]))
        first, second = likelihood.gram.traces(at.factor).values() if at.factor else (0, 0)
        constant = len(likelihood.missing) + old * first - old**2 * second
        return upper, at.ssr / likelihood.nobs * np.array([second, -first, constant])

    def _maximise(self, place: float, upper: Matrix, spread: Vector) -> float:
        """Uphill to the first root of the expected log-likelihood's derivative."""
        (plain, lagged), half = np.hsplit(upper, 2), (self.interval.upper - self.interval.lower) / 2

        def slope(place: float) -> float:
            rho = self.interval.at(np.array(place))
            own = triangle(plain - rho * lagged)
            contrast = np.append(-coefficients(own), 1)
            change = -2 * (plain - rho * lagged) @ contrast @ (lagged @ contrast)
            change += 2 * spread[0] * rho + spread[1]
            relative = change / (own[-1, -1] ** 2 + np.polyval(spread, rho))
            return (
                self._slope(place)
                - self._likelihood.spatial.n / 2 * relative * half / np.cosh(place) ** 2
            )

        stride = np.copysign(0.01, slope(place))
        while slope(ahead := float(np.clip(place + stride, -LIMIT, LIMIT))) * stride > 0:
            if abs(ahead) == LIMIT:
                return ahead
            place, stride = ahead, float(np.clip(2 * stride, -0.5, 0.5))
        return optimize.brentq(slope, place, ahead, xtol=1e-14) if place != ahead else place


def expectation_maximisation(
    likelihood: Simultaneous, pool: Workers
) -> tuple[Estimate, Projection]:
    """From least squares. EM stops at the nearest peak, so it also starts at any other."""
    spatial, names = likelihood.spatial, likelihood.dependence.names
    pool.run(lambda: spatial.pencil, likelihood.prepare)
    interval = safe_interval(spatial)
    tops = scan(likelihood, interval, False, pool)
    if interval.room(tops[0][1]) < 2e-3 * interval.upper:
        interval = widened(interval, spatial, tops[0][1])
        tops = scan(likelihood, interval, False, pool)
    iteration = _Iteration(likelihood, interval, pool)
    runs = [iteration.run(0.0)]
    for _, start in tops if len(tops) > 1 else ():
        run = iteration.run(start)
        runs += [run] if all(abs(run.point - other.point) > 1e-3 for other in runs) else []
    best = max(runs, key=lambda run: run.objectives[-1])
    history = list(zip(runs[0].points, runs[0].objectives, strict=True))
    if best is not runs[0]:
        history += [
            s for s in zip(best.points, best.objectives, strict=True) if s[1] > history[-1][1]
        ]
    rho = float(interval.at(best.point)[0])
    others = [
        (run.objectives[-1], tuple(interval.at(run.point))) for run in runs if run is not best
    ]
    doubts = rival_doubts(names, (best.objectives[-1], (rho,)), others)
    if abs(best.point[0]) > LIMIT - 0.5:
        doubts.append(edge_doubt(names[0], rho))
    at, local = likelihood.project(rho), local_at(likelihood, rho, pool)
    llf = float(gaussian_llf(local.jacobian[0], at.ssr, likelihood.nobs))
    path = tuple((float(interval.at(point)[0]), value) for point, value in history)
    estimate = Estimate(
        at.beta, at.theta, at.ssr, llf, local.curvature, best.converged, tuple(doubts), history=path
    )
    return estimate, at
