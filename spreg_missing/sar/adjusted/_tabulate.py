"""Tabulates the adjusted profile likelihood (McCullagh and Tibshirani 1990).

The profile score is biased, because beta is estimated. With df = n_o - k, G = W A^-1, and B an
orthonormal basis of the filtered design once the missing units are projected out,

    l(theta) = log_jacobian - df/2 (log(2 pi SSR / df) + 1) + T(theta),    T' = tr(B'GB),

has a score with the expectation zero. Where the dependence is in the errors, T is -log|R| for the
design's triangle R, and l is REML's likelihood. For a lag model, T is the integral from that value
at zero (Martellosio and Hillier 2020).
"""

from dataclasses import dataclass, replace

import numpy as np

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.linalg._dense import back_solve, normal_solve
from spreg_missing.linalg._pencil import PivotError
from spreg_missing.sar._problem import Problem
from spreg_missing.sar.adjusted._panels import Panel, interpolation_error
from spreg_missing.sar.adjusted._profile import AdjustedProfile, Piece
from spreg_missing.sar.likelihood._parameters import Interval
from spreg_missing.sar.likelihood._regression import GLS
from spreg_missing.sar.processes._lag import Lag
from spreg_missing.sar.processes._process import ErrorProcess, Process
from spreg_missing.sar.search._peaks import default_interval, is_small, prepare
from spreg_missing.sar.search._scan import MIN_OBSERVED_FOR_COARSE_SCAN

# The table ends this far out on the line, or else this far beyond the first guess.
FARTHEST_POINT = 5.5
LEAST_MARGIN = 2.0
FIRST_REACH = 7.0  # standard errors to each side of the first guess
PEAK_REACH = 3.0  # the same, if only the peak is wanted
MAX_WIDTH = 2.0  # of a panel: impacts grow like exp(2 point), and are interpolated too
LEAST_WIDTH = 1e-6  # Halving a narrower panel would only chase rounding.
GROWTH = 4.0  # from one panel to the next one out
NEGLIGIBLE_FALL = 18.0  # in log-likelihood units
FALL_AROUND_PEAK = 1.0
PEAK_ACCURACY = 0.05  # of the tolerance, in the panel whose derivative gives the estimate
MAX_PANELS = 100
NEARBY = np.linspace(-0.8, 2.0, 8)  # in standard errors. The adjustment mostly moves a peak up.
MAX_CURVATURE_OF_LINE = 0.2  # of T, as a share of the likelihood's
NULL_NODES = 4  # for the integral from zero to the nearest panel
MAX_WIDTH_FOR_PARABOLA = 0.2  # On so narrow a panel, three values give the integrand of T.


def has_adjusted_profile(process: Process) -> bool:
    return isinstance(process, ErrorProcess | Lag) and len(process.names) == 1


def restricted_llf(problem: Problem, gls: GLS, own_log_jacobian: float) -> float:
    """REML's log-likelihood."""
    return _unadjusted_llf(problem, gls, own_log_jacobian) - _log_volume(gls)


def _unadjusted_llf(problem: Problem, gls: GLS, own_log_jacobian: float) -> float:
    """l without T."""
    df = problem.regression.nobs - len(gls.beta)
    log_jacobian = own_log_jacobian + gls.log_jacobian + problem.likelihood.constant
    return float(log_jacobian - df / 2 * (np.log(2 * np.pi * gls.ssr / df) + 1))


def _log_volume(gls: GLS) -> float:
    """log|R|."""
    return float(np.log(np.abs(gls.design_triangle.diagonal())).sum())


def _adjustment_gradient(problem: Problem, gls: GLS) -> float:
    """T' = tr(B'GB)."""
    if not len(gls.beta):
        return 0.0
    design = problem.regression.residual_columns(gls)[:, :-1]
    basis = back_solve(gls.design_triangle, design.T, transposed=True).T
    ((times, _),) = problem.standard_process.score_products(gls.theta)
    return float(np.einsum("ij,ij", basis, times(basis)))


def rough_gain(problem: Problem, value: float) -> float:
    """l at that value less l at zero, with T's integral by the midpoint rule."""
    regression = problem.regression
    null = regression.gls((0.0,))
    gls = regression.gls((value,))
    own_log_jacobian = problem.likelihood.parameters[0].log_jacobian(value)
    if not problem.process.lags_response:
        return restricted_llf(problem, gls, own_log_jacobian) - restricted_llf(problem, null, 0.0)
    gain = _unadjusted_llf(problem, gls, own_log_jacobian) - _unadjusted_llf(problem, null, 0.0)
    return gain + value * _adjustment_gradient(problem, regression.gls((value / 2,)))


def rough_peak_gain(problem: Problem, guess: float, error: float, pool: Workers) -> float:
    """l at its peak less l at zero, or NaN unless that peak is near the ML estimate.

    The rest of l is exact, but T is a line through the guess, and its integral up to there is by
    the midpoint rule.
    """
    likelihood = problem.likelihood
    (parameter,) = likelihood.parameters
    safe = parameter.safe_interval()
    nearby = guess + error * NEARBY
    nearby = nearby[(nearby > safe.lower) & (nearby < safe.upper)]
    if safe.room(guess) < error:
        return np.nan
    values = np.append(0.0, nearby)
    data_part, ssr = likelihood.data_terms_at(values[:, None], pool)
    df = problem.regression.nobs - len(problem.design.names)
    unadjusted = parameter.log_jacobians(values, pool) + data_part - df / 2 * np.log(ssr)
    on_the_way, beyond = (
        _adjustment_gradient(problem, problem.regression.gls((value,)))
        for value in (guess / 2, guess + error / 4)
    )
    # Smooth covariates make T' grow like one over the distance to the bound, and T is no line.
    if abs(beyond) * error**2 / safe.room(guess) > MAX_CURVATURE_OF_LINE:
        return np.nan
    gains = unadjusted[1:] - unadjusted[0] + guess * on_the_way + (nearby - guess) * beyond
    best = int(gains.argmax())
    if not 0 < best < len(gains) - 1:
        return np.nan
    below, at, above = gains[best - 1 : best + 2]
    return float(at + (above - below) ** 2 / (8 * (2 * at - above - below)))  # a parabola's top


def tabulate(
    problem: Problem,
    guess: float,
    error: float,
    pool: Workers,
    tolerance: float = 1e-4,
    only_peak: bool = False,
) -> AdjustedProfile:
    """Around the ML estimate and its standard error, which is NaN if the peak is in doubt.

    `tolerance` is for the log-likelihood near its peak. The true error is mostly far smaller.
    With `only_peak`, the table is good for the test of zero, but not for intervals or averages.
    """
    likelihood = problem.likelihood
    (parameter,) = likelihood.parameters
    prepare(likelihood, pool)
    holding = parameter.interval_holding(guess)
    widest = holding
    # The exact lower bound takes an eigenvalue, which a peak far above it does not need.
    if not (only_peak and guess - FIRST_REACH * error > holding.lower):
        lower = min(default_interval(likelihood, parameter).lower, holding.lower)
        widest = Interval(lower, holding.upper)
    try:
        return _Table(problem, widest, pool, tolerance).around(guess, error, only_peak)
    except PivotError:  # Below the safe interval, LU without pivoting can break down.
        if widest == holding:
            raise
        return _Table(problem, holding, pool, tolerance).around(guess, error, only_peak)


@dataclass(frozen=True)
class _Node:
    known_llf: float  # l, without any part of T that is an integral
    own_log_jacobian: float
    integrand: float  # that part's derivative along the line
    beta: Vector
    covariance: Matrix


class _Table:
    """Grows panels outwards from the guess, and halves those that are not yet accurate."""

    def __init__(
        self, problem: Problem, interval: Interval, pool: Workers, tolerance: float
    ) -> None:
        self._problem = problem
        self._interval = interval
        self._pool = pool
        self._tolerance = tolerance
        self._df = problem.regression.nobs - len(problem.design.names)
        self._farthest = FARTHEST_POINT
        self._panels: list[Panel] = []
        self._nodes: dict[Panel, list[_Node]] = {}

    def around(self, guess: float, error: float, only_peak: bool) -> AdjustedProfile:
        likelihood = self._problem.likelihood
        has_few_responses = is_small(likelihood) and likelihood.df < MIN_OBSERVED_FOR_COARSE_SCAN
        may_have_rivals = has_few_responses or np.isnan(error)
        fall = np.inf if may_have_rivals else NEGLIGIBLE_FALL  # to the ends of the table
        if only_peak:
            fall = FALL_AROUND_PEAK
        centre = float(self._interval.stretched(guess))
        self._farthest = max(FARTHEST_POINT, abs(centre) + LEAST_MARGIN)
        errors = PEAK_REACH if only_peak else FIRST_REACH
        reach = float(np.fmin(errors * error / self._derivative(centre), MAX_WIDTH / 2))
        self._panels = [Panel(centre - reach, centre + reach)]
        while True:
            llf = self._llf()
            highest = max(values.max() for values in llf)
            least = highest - fall
            panels = self._extended(
                self._refined(llf, highest), llf[0][0] > least, llf[-1][-1] > least
            )
            if panels == self._panels:
                return self._profile(llf)
            self._panels = panels

    def _refined(self, llf: list[Vector], highest: float) -> list[Panel]:
        if len(self._panels) >= MAX_PANELS:
            return self._panels
        panels = []
        for panel, values in zip(self._panels, llf, strict=True):
            # The lower a panel lies, the less it counts. Rounding sets a floor.
            fall = highest - values.max()
            allowed = min(self._tolerance * np.exp(min(fall, 50.0)), 0.01 * fall + self._tolerance)
            if fall == 0:
                allowed *= PEAK_ACCURACY
            is_accurate = interpolation_error(values) <= allowed + 1e-12 * abs(highest)
            panels += [panel] if is_accurate or panel.width < LEAST_WIDTH else panel.halves()
        return panels

    def _extended(self, panels: list[Panel], downwards: bool, upwards: bool) -> list[Panel]:
        first = panels[0]
        last = panels[-1]
        width = min(GROWTH * (last.upper - first.lower), MAX_WIDTH)
        if downwards and first.lower > -self._farthest:
            panels = [Panel(max(first.lower - width, -self._farthest), first.lower), *panels]
        if upwards and last.upper < self._farthest:
            panels = [*panels, Panel(last.upper, min(last.upper + width, self._farthest))]
        return panels

    def _llf(self) -> list[Vector]:
        """At each panel's nodes, with T's integral taken from the first panel's lower end."""
        llf = []
        integral = 0.0
        for panel in self._panels:
            if panel not in self._nodes:
                self._nodes[panel] = self._evaluate(panel)
            nodes = self._nodes[panel]
            integrals = integral + panel.integrals(np.array([node.integrand for node in nodes]))
            llf.append(np.array([node.known_llf for node in nodes]) + integrals)
            integral = integrals[-1]
        return llf

    def _profile(self, llf: list[Vector]) -> AdjustedProfile:
        null = self._problem.regression.gls((0.0,))
        constant = 0.0
        if self._problem.process.lags_response:
            constant = -_log_volume(null) - self._integral_to(float(self._interval.stretched(0.0)))
        pieces = []
        for panel, values in zip(self._panels, llf, strict=True):
            nodes = self._nodes[panel]
            beta = np.array([node.beta for node in nodes])
            covariance = np.array([node.covariance for node in nodes])
            own_gradient = panel.derivatives(np.array([node.own_log_jacobian for node in nodes]))
            own_gradient /= self._derivative(panel.nodes)
            pieces.append(Piece(panel, values + constant, own_gradient, beta, covariance))
        null_llf = restricted_llf(self._problem, null, 0.0)
        return AdjustedProfile(self._interval, pieces, null_llf, self._df, self._farthest)

    def _integral_to(self, point: float) -> float:
        """Of T', from the first panel's lower end to any point."""
        nearest = float(np.clip(point, self._panels[0].lower, self._panels[-1].upper))
        integral = 0.0
        for panel in self._panels:
            if panel.lower < nearest:
                integrals = panel.integrals(np.array([n.integrand for n in self._nodes[panel]]))
                integral += (panel.interpolator(np.array([min(nearest, panel.upper)])) @ integrals)[
                    0
                ]
        if point != nearest:
            nodes, weights = np.polynomial.legendre.leggauss(NULL_NODES)
            points = nearest + (point - nearest) * (nodes + 1) / 2
            integrands = self._pool.map(self._integrand, points)
            integral += (point - nearest) / 2 * float(np.dot(weights, integrands))
        return integral

    def _derivative(self, point: float | Vector) -> Vector:
        """Of the parameter, along the line."""
        return self._interval.width / 2 / np.cosh(point) ** 2

    def _evaluate(self, panel: Panel) -> list[_Node]:
        points = panel.nodes
        is_narrow = panel.width <= MAX_WIDTH_FOR_PARABOLA
        exact = [1, len(points) // 2, len(points) - 2] if is_narrow else list(range(len(points)))
        places = range(len(points))
        nodes = self._pool.map(lambda place: self._node(points[place], place in exact), places)
        if not is_narrow:
            return nodes
        known = [nodes[place].integrand for place in exact]
        integrands = np.polynomial.Polynomial.fit(points[exact], known, 2)(points)
        return [replace(node, integrand=each) for node, each in zip(nodes, integrands, strict=True)]

    def _node(self, point: float, with_integrand: bool) -> _Node:
        problem = self._problem
        value = float(self._interval.at(point))
        gls = problem.regression.gls((value,))
        own_log_jacobian = problem.likelihood.parameters[0].log_jacobian(value)
        covariance = gls.ssr / self._df * normal_solve(gls.design_triangle, np.eye(len(gls.beta)))
        if not problem.process.lags_response:
            return _Node(
                restricted_llf(problem, gls, own_log_jacobian),
                own_log_jacobian,
                0.0,
                gls.beta,
                covariance,
            )
        llf = _unadjusted_llf(problem, gls, own_log_jacobian)
        integrand = self._integrand(point, gls) if with_integrand else np.nan
        return _Node(llf, own_log_jacobian, integrand, gls.beta, covariance)

    def _integrand(self, point: float, gls: GLS | None = None) -> float:
        """T' = tr(B'GB), along the line."""
        gls = gls or self._problem.regression.gls((float(self._interval.at(point)),))
        return float(_adjustment_gradient(self._problem, gls) * self._derivative(point))
