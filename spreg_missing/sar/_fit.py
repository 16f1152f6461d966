"""A fitted model. Tests, impacts, predictions and summaries all start from this record."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from spreg_missing._parallel._threads import single_threaded_blas, workers
from spreg_missing._utils._cache import Caching, cached_property
from spreg_missing._utils._types import Matrix, Theta, Vector
from spreg_missing.inference._tests import ChiSquareTest
from spreg_missing.sar._problem import Problem
from spreg_missing.sar.adjusted._profile import AdjustedProfile
from spreg_missing.sar.adjusted._tabulate import tabulate
from spreg_missing.sar.likelihood._regression import GLS


@dataclass(frozen=True)
class Maximum:
    theta: Theta
    llf: float


@dataclass(frozen=True)
class InstrumentTests:
    first_stage: pd.DataFrame
    sargan: ChiSquareTest | None  # None if there is no instrument to spare


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """What an estimator returns."""

    beta: Vector
    theta: Theta
    covariance: Matrix  # of beta and then theta
    cov_type: str
    ssr: float
    scale: float
    llf: float | None = None  # None if the method maximises no likelihood
    maximum: Maximum | None = None  # of the likelihood within the whole bounds, if it is known
    is_restricted: bool = False  # whether llf is REML's, which holds only for these regressors
    profile: AdjustedProfile | None = None  # if intervals and averages are to come from it
    is_scale_biased: bool = False  # whether it is SSR / n, which overlooks the coefficients
    use_t: bool = False  # whether tests take Student's t, and not the normal
    clusters: int | None = None  # if the errors are clustered; of two groupings, the fewer
    instrument_tests: InstrumentTests | None = None  # if the errors move some regressor
    is_peak_in_doubt: bool = False  # whether it has a rival, or lies on an edge or far below zero
    converged: bool = True
    is_flat: bool = False  # whether the likelihood has a plateau there, and no peak to settle on
    warnings: tuple[str, ...] = ()  # given at the fit, and shown again in the summary
    notes: tuple[str, ...] = ()  # only shown in the summary
    history: tuple[tuple[float, float], ...] = ()  # theta and the log-likelihood at each step

    @property
    def is_instrumented(self) -> bool:
        """Whether the residuals are correlated with a regressor."""
        return self.instrument_tests is not None

    @property
    def guess(self) -> tuple[float, float]:
        """Where to tabulate an adjusted profile: theta, and its error if that can be trusted."""
        error = np.nan if self.is_peak_in_doubt else float(np.sqrt(self.covariance[-1, -1]))
        return self.theta[0], error


@dataclass(frozen=True)
class Fit(Caching):
    problem: Problem
    estimate: Estimate
    method: str
    method_title: str
    threads: int | None

    @property
    def names(self) -> list[str]:
        """Of beta and then theta."""
        return [*self.problem.design.names, *self.problem.names]

    @property
    def df_resid(self) -> int:
        regression = self.problem.regression
        return regression.nobs - regression.absorbed - len(self.names)

    @property
    def df(self) -> float:
        """Of the t distribution for intervals. If infinite, that is the normal."""
        return self.df_resid if self.estimate.use_t else np.inf

    @cached_property
    def gls(self) -> GLS:
        """At the estimate of theta."""
        with single_threaded_blas:
            return self.problem.regression.gls(self.estimate.theta)

    @cached_property
    def symmetric_weights(self) -> sparse.csr_array:
        """(W + W') / 2, which Moran's tests of both kinds of residuals need."""
        weights = self.problem.process.weights
        total = weights + weights.T
        total.data /= 2
        return total

    @cached_property
    def adjusted_profile(self) -> AdjustedProfile:
        """The estimate's own, or else that of the problem, if it has one."""
        if self.estimate.profile is not None:
            return self.estimate.profile
        with workers(self.threads, self.problem.process.weights.nnz, "Profiling") as pool:
            return tabulate(self.problem, *self.estimate.guess, pool)

    def with_estimate(self, estimate: Estimate) -> "Fit":
        """For an estimate at the same theta, which spares a new factorisation."""
        other = replace(self, estimate=estimate)
        vars(other)["gls"] = self.gls
        return other

    @cached_property
    def standardised_residuals(self) -> Vector:
        """They all have the variance `scale`, and are NaN where the response is missing."""
        regression = self.problem.regression
        errors = regression.residual_columns(self.gls) @ np.append(-self.estimate.beta, 1)
        return np.where(regression.observed, errors, np.nan)

    @property
    def residuals(self) -> Vector:
        """In the units of the response."""
        return self.standardised_residuals / self.problem.row_factors
