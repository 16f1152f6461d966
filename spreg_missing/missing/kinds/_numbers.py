"""Numeric columns: a normal regression of a transformation, which is drawn anew at each sweep.

The observed values alone could not settle the transformation, since they are a selected sample.
Whole numbers are rounded values of a latent column that has such a model.
"""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from spreg_missing._ext.numeric import (
    add_normal,
    autoregressive_steps,
    moments,
    rule_out,
    whitening,
)
from spreg_missing._utils._types import Matrix, Positions, Vector
from spreg_missing.missing.kinds._kind import Candidates, Kind, Model, Regressors, Trials
from spreg_missing.missing.kinds._transforms import (
    ByShape,
    Johnson,
    Linear,
    LogOdds,
    Power,
    Transform,
)

CANDIDATES = 8  # with the present value
DISTANT_SHARE = 0.3  # of the gaps, whose candidates are fresh draws and not local moves
SHAPE_STEPS = 3  # of Metropolis, in a sweep
# The prior's variance of a standardised coefficient. It only matters where the data say nothing.
COEFFICIENT_VARIANCE = 4.0
MIN_RIDGE = 1e-7
UNUSED_RIDGE = 1e30
# The largest coefficient of the neighbours' mean. At one, a block of gaps would drift away.
MAX_AUTOCORRELATION = 0.99
# A transformation that is more closely correlated with the column is no second regressor.
SAME_REGRESSOR = 0.99
# No imputation is further from the median than this many times the furthest observed value.
MAX_REACH = 50
# A transformation is clearly needed if it adds this much to the log-likelihood, and this much for
# each row: about what a skewness of one half does.
MIN_GAIN = 4.0
MIN_GAIN_PER_ROW = 0.02
# Further out than this, a normal probability may underflow, and only its logarithm will do.
FAR_TAIL = -30


class Support(NamedTuple):
    """The values that a column can have. Only a whole number can be at a limit."""

    lower: float = -np.inf
    upper: float = np.inf
    is_whole: bool = False

    def holds(self, values: Matrix) -> np.ndarray:
        if self.is_whole:
            return (values >= self.lower) & (values <= self.upper)
        return (values > self.lower) & (values < self.upper)


class Scale(NamedTuple):
    """One member of a family of transformations, standardised."""

    transform: Transform
    shape: Vector
    centre: float
    spread: float

    def forward(self, values: Matrix) -> Matrix:
        return (self.transform.forward(values, self.shape) - self.centre) / self.spread

    def inverse(self, normal: Matrix) -> Matrix:
        with np.errstate(over="ignore", invalid="ignore"):
            return self.transform.inverse(self.centre + self.spread * normal, self.shape)


class _Transformed(NamedTuple):
    """A column on one scale."""

    scale: Scale
    normal: Vector
    log_slope: float  # the mean over the rows

    @classmethod
    def of(cls, values: ByShape, transform: Transform, shape: Vector) -> "_Transformed":
        normal, log_slopes = values(shape)
        centre, spread = moments(normal)
        log_slope = log_slopes / len(normal) - np.log(spread)
        return cls(Scale(transform, shape, centre, spread), (normal - centre) / spread, log_slope)


class _Regression:
    """The posterior of a normal regression on some regressors, for any standardised response."""

    def __init__(self, regressors: Regressors, variance: float) -> None:
        """The coefficients' prior is not relative to the variance, so that is needed roughly."""
        self._regressors = regressors
        rows, size = regressors.matrix.shape
        penalty = max(variance / COEFFICIENT_VARIANCE, MIN_RIDGE) + regressors.ridge
        penalties = np.array([MIN_RIDGE] + [penalty] * (size - 1))
        for place in regressors.unused:
            penalties[place] = UNUSED_RIDGE
        self._whitening, self.parameters = whitening(regressors.gram, penalties)
        self.df = max(rows - self.parameters, 1) + regressors.ridge

    def project(self, normal: Matrix) -> tuple[Matrix, Vector]:
        """The coordinates of each column's fit, and the sum of squares that is left."""
        coordinates = self._whitening.dot(self._regressors.matrix.T @ normal)
        ssr = _squares(normal) - _squares(coordinates) + self._regressors.ridge
        return coordinates, np.maximum(ssr, 1e-12 * len(normal))

    def log_posterior(self, column: _Transformed) -> float:
        """Of its shape, with the coefficients and the variance integrated out (Box and Cox)."""
        _, ssr = self.project(column.normal)
        prior = column.scale.transform.log_prior(column.scale.shape)
        return float(self.df * (column.log_slope - np.log(ssr) / 2) + prior)

    def mean(self, normal: Vector) -> Vector:
        """Of the coefficients."""
        return self._whitening.T @ self.project(normal)[0]

    def draw(self, normal: Vector, rng: np.random.Generator) -> tuple[Vector, float]:
        """Coefficients and a standard deviation."""
        coordinates, ssr = self.project(normal)
        deviation = math.sqrt(ssr / rng.chisquare(self.df))
        coordinates += rng.normal(0, deviation, len(coordinates))
        return coordinates.dot(self._whitening), deviation


def _squares(columns: Matrix) -> Vector:
    """The sum of squares of a vector, or of each column of a matrix."""
    return columns.dot(columns) if columns.ndim == 1 else np.einsum("ij,ij->j", columns, columns)


class _Intervals:
    """Of a standard normal. Each is reflected into the lower tail, where logs are accurate."""

    def __init__(self, lower: Vector, upper: Vector) -> None:
        self._signs = np.where(lower > -upper, -1.0, 1.0)
        ends = (self._signs * lower, self._signs * upper)
        self._lower, self._upper = np.minimum(*ends), np.maximum(*ends)

    def _logs(self) -> tuple[Vector, Vector]:
        """The log of the mass below the upper end, and the share of that which lies outside."""
        log_below = special.log_ndtr(self._upper)
        return log_below, np.exp(special.log_ndtr(self._lower) - log_below)

    def log_masses(self) -> Vector:
        log_below, outside = self._logs()
        return log_below + np.log(np.maximum(1 - outside, 1e-300))

    def draw(self, rng: np.random.Generator) -> Vector:
        shares = rng.uniform(1e-12, 1 - 1e-12, len(self._signs))
        if self._upper.min(initial=0) > FAR_TAIL:
            masses = shares * special.ndtr(self._upper) + (1 - shares) * special.ndtr(self._lower)
            return self._signs * special.ndtri(masses)
        log_below, outside = self._logs()
        return self._signs * special.ndtri_exp(log_below + np.log(shares + (1 - shares) * outside))


@dataclass(frozen=True)
class NumberModel(Model):
    kind: "Number"
    scale: Scale
    coefficients: Matrix
    deviation: float

    def latent(self, values: Vector, means: Vector, rng: np.random.Generator) -> Vector:
        """The values on the normal scale. For whole numbers, a draw of what was rounded."""
        if not self.kind.support.is_whole:
            return self.scale.forward(values)
        return means + self.deviation * self._rounding_to(values, means).draw(rng)

    def _rounding_to(self, values: Vector, means: Vector) -> _Intervals:
        """The standardised residuals that give those whole numbers."""
        with np.errstate(divide="ignore", invalid="ignore"):  # at the limits, which are set below
            lower, upper = self._edges(values)
        lower[values <= self.kind.support.lower] = -np.inf
        upper[values >= self.kind.support.upper] = np.inf
        return _Intervals((lower - means) / self.deviation, (upper - means) / self.deviation)

    def _edges(self, values: Vector) -> tuple[Vector, Vector]:
        """Half a unit below and above, on the normal scale. If values repeat, from a table."""
        if not len(values) or np.ptp(values) > len(values):
            return self.scale.forward(values - 0.5), self.scale.forward(values + 0.5)
        least = values.min()
        places = (values - least).astype(np.intp)
        edges = self.scale.forward(least - 0.5 + np.arange(places.max() + 2))
        return edges[places], edges[places + 1]

    def candidates(
        self, present: Vector, predictors: Matrix, step: float, rng: np.random.Generator
    ) -> Candidates:
        is_local = rng.random(len(present)) > DISTANT_SHARE
        return self.around(present, predictors, step, is_local, rng)

    def around(
        self,
        present: Vector,
        predictors: Matrix,
        step: float,
        is_local: np.ndarray,
        rng: np.random.Generator,
    ) -> Candidates:
        """The residual takes an autoregressive step to a centre, and the others step on from there.

        Those steps are reversible under the model, so all the candidates have the same weight.
        """
        means = predictors[:, 0]
        latent = self.latent(present, means, rng)
        # Gaps differ in how closely a likelihood pins them down, so their steps vary widely.
        step_noise = rng.standard_normal(len(present))
        noise = rng.standard_normal((len(present), CANDIDATES))
        moved, gradients = autoregressive_steps(
            latent, means, self.deviation, step, is_local, step_noise, noise
        )

        values = self.scale.inverse(moved)
        kind = self.kind
        log_weights = rule_out(values, present, kind.support, kind.median, kind.reach)
        return Candidates(values, log_weights, gradients, is_local)

    def add_log_likelihood(
        self, trials: Trials, values: Vector, predictors: Matrix, rng: np.random.Generator
    ) -> None:
        self.add_in_rows(trials, np.arange(len(values)), values, predictors[:, 0], rng)

    def add_in_rows(
        self,
        trials: Trials,
        rows: Positions,
        values: Vector,
        means: Vector,
        rng: np.random.Generator,
    ) -> None:
        """As `add_log_likelihood`, for the values and the means of only those rows."""
        residuals = (self.latent(values, means, rng) - means) / self.deviation
        slopes = self.coefficients[trials.regressors, 0] / self.deviation
        add_normal(trials.log_weights, rows, residuals, trials.changes, slopes)

    def log_density(self, values: Vector, predictors: Matrix) -> float:
        means = predictors[:, 0]
        if self.kind.support.is_whole:
            return float(self._rounding_to(values, means).log_masses().sum())
        scale = self.scale
        normal, log_slopes = scale.transform.by_shape(values)(scale.shape)
        residuals = ((normal - scale.centre) / scale.spread - means) / self.deviation
        log_constant = np.log(scale.spread * self.deviation * np.sqrt(2 * np.pi))
        return float(log_slopes - residuals @ residuals / 2 - len(values) * log_constant)

    def refitted(self, values: Vector, before: Regressors, after: Regressors) -> "NumberModel":
        normal = self.scale.forward(values)
        old, new = (_Regression(each, self.deviation**2).mean(normal) for each in (before, after))
        return replace(self, coefficients=self.coefficients + (new - old)[:, None])


class Number(Kind):
    """A subclass chooses the family of transformations."""

    def __init__(self, observed: Vector, support: Support) -> None:
        self.support = support
        self.median = float(np.median(observed))
        self.reach = MAX_REACH * float(np.abs(observed - self.median).max())
        self._mean = float(observed.mean())
        self._spread = float(observed.std())
        self._transform = self._family(observed)

        # As a regressor the column keeps one scale: that on which it is most nearly normal.
        intercept = Regressors.of(np.ones((len(observed), 1)))
        self._scale = self._best_on_grid(observed, _Regression(intercept, 1)).scale
        normal = self._scale.forward(observed)
        self.is_curved = bool(np.corrcoef(normal, observed)[0, 1] < SAME_REGRESSOR)

    def _family(self, observed: Vector) -> Transform:
        raise NotImplementedError

    def _unrounded(self, values: Vector) -> Vector:
        """Whole numbers spread over what rounds to them, where a latent draw is not yet at hand."""
        if not self.support.is_whole:
            return values
        golden_ratio = (1 + np.sqrt(5)) / 2  # Its multiples fill the unit interval evenly.
        return values + 0.98 * (np.arange(len(values)) * golden_ratio % 1 - 0.5)

    def _on_grid(self, values: Vector) -> list[_Transformed]:
        by_shape = self._transform.by_shape(self._unrounded(values))
        return [_Transformed.of(by_shape, self._transform, shape) for shape in self._transform.grid]

    def _best_on_grid(self, values: Vector, regression: _Regression) -> _Transformed:
        by_shape = self._transform.by_shape(self._unrounded(values))
        each = (_Transformed.of(by_shape, self._transform, shape) for shape in self._transform.grid)
        return max(each, key=regression.log_posterior)

    def standardised(self, values: Matrix) -> Matrix:
        return (values - self._mean) / self._spread

    def features(self, values: Matrix) -> Matrix:
        """An analysis may be linear in the column or in its logarithm, so both are offered."""
        if not self.is_curved:
            return self.standardised(values)[..., None]
        return np.stack([self.standardised(values), self._scale.forward(values)], axis=-1)

    def scores(self, values: Matrix) -> Matrix:
        return self._scale.forward(values)[..., None]

    def draw_model(
        self,
        values: Vector,
        regressors: Regressors,
        previous: Model | None,
        rng: np.random.Generator,
    ) -> NumberModel:
        variance = previous.deviation**2 if isinstance(previous, NumberModel) else 1.0
        regression = _Regression(regressors, variance)
        if isinstance(previous, NumberModel):
            column = self._draw_scale(values, regressors, regression, previous, rng)
        else:
            column = self._best_on_grid(values, regression)
        coefficients, deviation = regression.draw(column.normal, rng)

        if regressors.has_own_lag:
            _, spread = moments(self._scale.forward(values))
            limit = MAX_AUTOCORRELATION / spread
            if abs(coefficients[-1]) > limit:
                held = np.copysign(limit, coefficients[-1])
                rest = column.normal - held * regressors.matrix[:, -1]
                others = _Regression(regressors.first(len(coefficients) - 1), variance)
                free, deviation = others.draw(rest, rng)
                coefficients = np.append(free, held)
        return NumberModel(self, column.scale, coefficients[:, None], deviation)

    def _draw_scale(
        self,
        values: Vector,
        regressors: Regressors,
        regression: _Regression,
        previous: NumberModel,
        rng: np.random.Generator,
    ) -> _Transformed:
        if self.support.is_whole:
            means = regressors.matrix @ previous.coefficients[:, 0]
            values = previous.scale.inverse(previous.latent(values, means, rng))
        by_shape = self._transform.by_shape(values)
        column = _Transformed.of(by_shape, self._transform, previous.scale.shape)
        size = len(previous.scale.shape)
        if not size:
            return column
        density = regression.log_posterior(column)
        standard_error = self._transform.shape_units / np.sqrt(len(values))
        for _ in range(SHAPE_STEPS):
            # How well the shape is known depends on the data, so the jumps vary widely in length.
            jump = standard_error * np.exp(rng.standard_normal()) * rng.standard_normal(size)
            shape = column.scale.shape + jump
            if np.isinf(self._transform.log_prior(shape)):
                continue
            trial = _Transformed.of(by_shape, self._transform, shape)
            trial_density = regression.log_posterior(trial)
            if rng.exponential() > density - trial_density:
                column, density = trial, trial_density
        return column

    def judge(self, values: Vector) -> Callable[[Regressors], float]:
        columns = self._on_grid(values)
        normal = np.column_stack([column.normal for column in columns])
        log_slopes = np.array([column.log_slope for column in columns])

        def merit(regressors: Regressors) -> float:
            regression = _Regression(regressors, 0.01)
            _, ssr = regression.project(normal)
            return float(len(values) * (log_slopes - np.log(ssr) / 2).max() - regression.parameters)

        return merit

    def stretched(
        self, values: Vector, factor: float, rng: np.random.Generator
    ) -> tuple[Vector, int] | None:
        """Away from the median, on the side of the longer tail, unless that has a limit."""
        support = self.support
        side = 1 if self._mean >= self.median else -1
        if np.isfinite(support.upper if side > 0 else support.lower):
            return None
        if support.is_whole:  # Each stands for any number that rounds to it, all equally likely.
            values = values + rng.uniform(-0.5, 0.5, len(values))
        distances = values - self.median
        is_in_tail = side * distances > 0
        values = np.where(is_in_tail, self.median + factor * distances, values)
        if support.is_whole:
            values = np.round(values)
        if (np.abs(values - self.median) > self.reach).any():
            return None
        return values, int(is_in_tail.sum())

    def simplified(self, values: Vector, regressors: Regressors) -> "Number":
        if isinstance(self._transform, Linear):
            return self
        linear = copy(self)
        vars(linear)["_transform"] = Linear(self.median)
        gain = self.judge(values)(regressors) - linear.judge(values)(regressors)
        return self if gain > max(MIN_GAIN, MIN_GAIN_PER_ROW * len(values)) else linear

    def misfit(self, observed: Vector) -> float:
        """The Kolmogorov distance of the values from the normal, on the best scale."""
        normal = np.sort(self._scale.forward(self._unrounded(observed)))
        shares = (np.arange(len(normal)) + 0.5) / len(normal)
        return float(np.abs(special.ndtr(normal) - shares).max())


class Normal(Number):
    name = "normal"

    def _family(self, observed: Vector) -> Transform:
        return Linear(self.median)


class Skewed(Number):
    """Numbers of either sign, with a long tail on one side or both."""

    name = "skewed"
    has_tail = True

    def _family(self, observed: Vector) -> Transform:
        return Johnson.of(observed)


class Positive(Number):
    """Amounts above a limit, which is nearly always zero."""

    name = "positive"
    has_tail = True

    def _family(self, observed: Vector) -> Transform:
        return Power.of(observed, self.support.lower)


class Count(Number):
    """Whole numbers from a least value up."""

    name = "count"
    has_tail = True

    def _family(self, observed: Vector) -> Transform:
        return Power.of(observed, self.support.lower - 0.5, knee=1)


class Bounded(Number):
    """Shares, and other numbers between two limits."""

    name = "bounded"

    def _family(self, observed: Vector) -> Transform:
        margin = 0.5 if self.support.is_whole else 0.0
        return LogOdds.of(observed, self.support.lower - margin, self.support.upper + margin)
