"""What a model is, apart from its data and its estimator."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse

from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.formula._design import Design
from spreg_missing.linalg._gram import whole_gram
from spreg_missing.linalg._norm import has_quick_norm, squared_norm
from spreg_missing.sar.data._filter import Filter
from spreg_missing.sar.data._units import Units
from spreg_missing.sar.likelihood._parameters import Parameter, SpatialParameter
from spreg_missing.sar.likelihood._regression import Regression

# For each set of weights of a restricted model, which of a wider model's sets it must equal.
Places = tuple[int, ...]
Product = Callable[[Matrix], Matrix]


class Title(NamedTuple):
    short: str
    full: str


@dataclass(frozen=True)
class Process(ABC):
    """How responses arise from a trend X beta and independent noise of equal variance.

    `filters` has one filter for each of `names`. A process with no parameter keeps one all the
    same, for lagged terms and for tests of its residuals.
    """

    filters: tuple[Filter, ...]

    names: ClassVar[tuple[str, ...]]  # of theta
    title: ClassVar[Title]
    durbin_title: ClassVar[Title]  # with lagged terms
    description: ClassVar[str]  # for messages, such as "a lag model"
    lags_response: ClassVar[bool]  # whether the first filter acts on y itself
    has_innovations: ClassVar[bool] = True  # whether the residuals estimate independent errors

    @classmethod
    def on(cls, units: Units) -> Self:
        """The process on those units."""
        return cls((units.filter,))

    @classmethod
    def ways_to_nest(cls, restricted: type["Process"]) -> list[Places]:
        """How that spatial process can be a special case of this one; empty if it cannot."""
        return [tuple(range(len(cls.names)))] if restricted is cls else []

    @property
    def weights(self) -> sparse.csr_array:
        """W."""
        return self.filters[0].matrix

    @property
    def matrices(self) -> tuple[sparse.csr_array, ...]:
        return tuple(filter.matrix for filter in self.filters)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        pairs = zip(self.names, self.filters, strict=False)
        return tuple(SpatialParameter(name, filter.base) for name, filter in pairs)

    def check_links(self) -> None:
        for name, matrix in zip(self.names, self.matrices, strict=False):
            if not matrix.nnz:
                raise InputError(f"The weights have no links, so {name} cannot be estimated.")

    def check_valid(self, theta: Theta) -> None:
        """Raise an InputError for a value outside its parameter's bounds."""
        for parameter, value in zip(self.parameters, theta, strict=True):
            parameter.interval_holding(value)

    @abstractmethod
    def regression(self, design: Design) -> Regression:
        """The likelihood of that design's observed responses."""

    @abstractmethod
    def mean(self, theta: Theta, trend: Matrix) -> Matrix:
        """E(y), for the trend X beta or for each column of X."""

    @abstractmethod
    def filtered_design(self, theta: Theta, columns: Matrix) -> Matrix:
        """The columns as they enter the residuals."""

    @abstractmethod
    def error_precision(self, theta: Theta, columns: sparse.csr_array) -> sparse.csr_array:
        """The precision of what is added to the trend, times the scale, times sparse columns."""

    def filter_curvature(self) -> Callable[[Theta], Matrix]:
        """The function tr(P^-1 P'') / 2 of theta, where P = A'A for the filters' product A."""
        first, *others = self.filters
        if not others and first.matrix is first.base.matrix and has_quick_norm(first.base):
            return lambda theta: np.array([[squared_norm(first.base, theta[0])]])
        return whole_gram(self.matrices).curvature

    def score_products(self, theta: Theta) -> list[tuple[Product, Product]]:
        """For each parameter, the products with G and with its transpose.

        If the innovations are A y less a constant, G is minus A's derivative, times A^-1. This is
        for a process with one filter, where that is W A^-1.
        """
        if len(self.filters) > 1:
            raise InputError(f"The scores of {self.description} are not available.")
        filter = self.filters[0]
        solve = filter.solver(theta[0])

        def times(values: Matrix) -> Matrix:
            return filter.matrix @ solve(values, False)

        def transposed_times(values: Matrix) -> Matrix:
            return solve(filter.transpose @ values, True)

        return [(times, transposed_times)]

    @abstractmethod
    def draw(self, theta: Theta, trend: Vector, noise: Vector) -> Vector:
        """y, from X beta and independent noise."""


class ErrorProcess(Process):
    """y = X beta + u: the dependence is in the errors alone, so least squares is unbiased."""

    lags_response = False

    def mean(self, theta: Theta, trend: Matrix) -> Matrix:
        return trend

    def filtered_design(self, theta: Theta, columns: Matrix) -> Matrix:
        return self.filters[0].times(theta[0], columns)

    @abstractmethod
    def covariance_form(self, theta: Theta, columns: Matrix) -> Matrix:
        """B' Cov(u) B over the scale, for the columns B."""
