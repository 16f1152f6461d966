"""The parameters that a search looks for: all but the coefficients and the scale."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from spreg_missing._parallel._threads import Workers
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Vector
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._grid import logdet_grid, valid_interval

# An exact bound that adds less than this share to an interval is the safe one, but for rounding.
LEAST_WIDENING = 1e-5


@dataclass(frozen=True)
class Interval:
    """An open interval, and the map by tanh from the whole line onto it.

    A likelihood is about equally smooth at all points of that line, so scans are laid out on it.
    """

    lower: float
    upper: float

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def at(self, stretched: ArrayLike) -> Vector:
        """The values for those points of the line."""
        return (self.upper + self.lower) / 2 + self.width / 2 * np.tanh(stretched)

    def stretched(self, values: ArrayLike) -> Vector:
        """The inverse of `at`."""
        return np.arctanh((2 * np.asarray(values) - self.lower - self.upper) / self.width)

    def room(self, value: float) -> float:
        """The distance to the nearer end, which is negative outside."""
        return min(value - self.lower, self.upper - value)

    def step(self, value: float, share: float) -> float:
        """For differences: that share of the distance over which a likelihood is smooth."""
        return share * self.room(value)


@dataclass(frozen=True)
class HalfLine(Interval):
    """The values of a variance ratio, from zero up: unit * sinh(x)^2, for any x on the line.

    The map is even, so a maximum at zero is an ordinary peak of the line.
    """

    lower: float = 0.0
    upper: float = np.inf
    unit: float = 1.0  # a value that is neither small nor large

    def at(self, stretched: ArrayLike) -> Vector:
        return self.unit * np.sinh(stretched) ** 2

    def stretched(self, values: ArrayLike) -> Vector:
        return np.arcsinh(np.sqrt(np.asarray(values) / self.unit))

    def step(self, value: float, share: float) -> float:
        return min(share * (value + self.unit), value / 2)


class Parameter(ABC):
    """A name, a range, and the part of the log-Jacobian that depends on this parameter alone."""

    name: str
    null = 0.0  # the value at which it has no effect

    @abstractmethod
    def safe_interval(self) -> Interval:
        """Values that are known to be valid, at little cost."""

    def widened(self, interval: Interval, towards: float) -> Interval:
        """Out to the exact bound on that value's side, if that lies beyond the interval."""
        return interval

    @abstractmethod
    def interval_holding(self, values: ArrayLike) -> Interval:
        """A valid interval that holds the values. If there is none, that is an InputError."""

    @abstractmethod
    def log_jacobian(self, value: float) -> float: ...

    def preparations(self, rough: bool = False) -> list[Callable[[], object]]:
        """Work that all exact values share, or all rough ones, to be done before threads start."""
        return []

    def start_log_jacobians(self, values: Vector, pool: Workers) -> Callable[[], Vector]:
        """Begin on those values. Call what this returns, once, for the results."""
        results = pool.start_all([partial(self.log_jacobian, value) for value in values])
        return lambda: np.array(results())

    def log_jacobians(self, values: Vector, pool: Workers) -> Vector:
        return self.start_log_jacobians(values, pool)()

    def scan_log_jacobians(self, values: Vector, pool: Workers) -> Vector:
        """Exact, at the values that every fit starts from."""
        return self.log_jacobians(values, pool)

    def tentative_log_jacobians(self, values: Vector) -> Vector:
        """At values that may be out of bounds, without finding those. NaN is for one that is."""
        return np.full(len(values), np.nan)

    def grid_log_jacobians(self, values: Vector, pool: Workers) -> Vector:
        """To about eight digits, at any number of values."""
        return self.log_jacobians(values, pool)

    def rough_log_jacobians(self, values: Vector) -> Vector:
        """Cheap, and only good enough to say where to look."""
        return np.array([self.log_jacobian(value) for value in values])


class SpatialParameter(Parameter):
    """The theta of a filter I - theta W. Its log-Jacobian is power * log|I - theta W|."""

    def __init__(self, name: str, spatial: SpatialFilter, power: float = 1.0) -> None:
        self.name = name
        self._spatial = spatial
        self.power = power

    def safe_interval(self) -> Interval:
        radius = self._spatial.spectrum.radius
        return Interval(-1 / radius, 1 / radius)

    def widened(self, interval: Interval, towards: float) -> Interval:
        if towards < 0:
            wider = Interval(1 / self._spatial.spectrum.smallest, interval.upper)
        else:
            wider = Interval(interval.lower, 1 / self._spatial.spectrum.largest)
        return wider if wider.width > interval.width * (1 + LEAST_WIDENING) else interval

    def interval_holding(self, values: ArrayLike) -> Interval:
        return Interval(*valid_interval(self._spatial, np.atleast_1d(values), self.name))

    def log_jacobian(self, value: float) -> float:
        return self.power * self._spatial.logdet(value)

    def preparations(self, rough: bool = False) -> list[Callable[[], object]]:
        if rough:
            return [self._spatial.prepare_series]
        return [self._spatial.analyse]

    def start_log_jacobians(self, values: Vector, pool: Workers) -> Callable[[], Vector]:
        logdets = self._start_logdets(values, pool)
        return lambda: self.power * logdets()

    def scan_log_jacobians(self, values: Vector, pool: Workers) -> Vector:
        def logdets() -> Vector:
            found = np.zeros(len(values))
            is_needed = values != 0  # Without the middle one, a scan fills its lanes.
            found[is_needed] = self._start_logdets(values[is_needed], pool)()
            return found

        return self.power * self._spatial.remembered(values, logdets)

    def _start_logdets(self, values: Vector, pool: Workers) -> Callable[[], Vector]:
        spatial = self._spatial
        if spatial.pencil.is_cheap:
            return partial(spatial.logdets, values)
        batches = spatial.pencil.batches(values)
        results = pool.start_all([partial(spatial.logdets, batch) for batch in batches])
        return lambda: np.concatenate(results())

    def tentative_log_jacobians(self, values: Vector) -> Vector:
        logdets = partial(self._spatial.pencil.logdets_or_nan, -values[:, None])
        return self.power * self._spatial.remembered(values, logdets)

    def grid_log_jacobians(self, values: Vector, pool: Workers) -> Vector:
        return self.power * logdet_grid(self._spatial, values, pool)

    def rough_log_jacobians(self, values: Vector) -> Vector:
        scaled = values * self._spatial.spectrum.radius
        return np.asarray(self.power * polynomial.polyval(scaled, self._spatial.series), float)


class VarianceRatio(Parameter):
    """One variance over the scale. All of its log-Jacobian is among the data's terms."""

    def __init__(self, name: str, unit: float) -> None:
        self.name = name
        self._interval = HalfLine(unit=unit)

    def safe_interval(self) -> Interval:
        return self._interval

    def interval_holding(self, values: ArrayLike) -> Interval:
        if np.min(values) < 0:
            raise InputError(f"{self.name} is a ratio of variances, so it cannot be negative.")
        return self._interval

    def log_jacobian(self, value: float) -> float:
        return 0.0
