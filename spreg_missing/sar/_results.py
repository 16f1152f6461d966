"""The results of a spatial regression."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from spreg_missing._errors import InputError
from spreg_missing._types import Mask, Matrix, Vector
from spreg_missing.inference._holdout import Scores, aligned, score
from spreg_missing.inference._moran import MoranTest, residual_moran
from spreg_missing.inference._results import Results
from spreg_missing.inference._tests import ChiSquareTest, chi_square_test
from spreg_missing.linalg._dense import back_solve
from spreg_missing.linalg._threads import single_threaded_blas
from spreg_missing.sar._estimate import PARAMETER
from spreg_missing.sar._fit import Fit
from spreg_missing.sar._imputation import conditional_moments, transformed
from spreg_missing.sar._likelihood import Projection, gaussian_llf
from spreg_missing.sar._summary import summarise
from spreg_missing.tables._frames import from_foreign

if TYPE_CHECKING:
    from spreg_missing.sar._model import SpatialModel


class SpatialResults(Results):
    """A fitted spatial regression. Series and frames are in the table's order, with its index."""

    def __init__(self, model: "SpatialModel", fit: Fit, hidden: Mask) -> None:
        likelihood, estimate = fit.likelihood, fit.estimate
        values = dict(zip(likelihood.design.names, estimate.beta, strict=True))
        if likelihood.kind != "none":
            values[PARAMETER[likelihood.kind]] = estimate.rho
        params = pd.Series(values, dtype=float)
        super().__init__(model, params, fit.covariance, likelihood.nobs, likelihood.kind == "none")
        self._fit, self._data, self._hidden = fit, model._data, hidden
        self.llf, self.ssr, self.scale = estimate.llf, estimate.ssr, fit.scale
        self.method, self.cov_type, self.converged = fit.method, fit.cov_type, estimate.converged
        self.n_missing = len(likelihood.missing)

    @cached_property
    def _at(self) -> Projection:
        return self._project(self._fit.estimate.rho)

    def _project(self, rho: float) -> Projection:
        with single_threaded_blas:
            return self._fit.likelihood.project(rho)

    @property
    def _response(self) -> Vector:
        return self._fit.likelihood.design.response

    @cached_property
    def _residuals(self) -> Vector:
        errors = self._fit.likelihood.projected(self._at) @ self._at.contrast
        return np.where(np.isnan(self._response), np.nan, errors)

    @property
    def resid(self) -> pd.Series:
        """A y - Z beta with y completed; NaN where the response is missing."""
        return pd.Series(*self._data.by_table(self._residuals))

    @property
    def fittedvalues(self) -> pd.Series:
        """The response less the residual, as in R."""
        return pd.Series(*self._data.by_table(self._response - self._residuals))

    @property
    def _total(self) -> np.float64:
        return np.nanvar(self._response) * self.nobs

    @property
    def rsquared(self) -> float:
        """One less `ssr` over the observed responses' sum of squares about their mean."""
        return float(1 - self.ssr / self._total) if self._total else np.nan

    @property
    def rsquared_adj(self) -> float:
        """Counts rho or lambda as a parameter."""
        return 1 - (1 - self.rsquared) * (self.nobs - 1) / self.df_resid

    @property
    def prsquared(self) -> float:
        """Nagelkerke's, against a model with only a mean."""
        null = float(gaussian_llf(0.0, float(self._total), self.nobs))
        return float(-np.expm1(-2 * (self.llf - null) / self.nobs))

    def impute(
        self, alpha: float = 0.05, parameter_uncertainty: bool = True, original_scale: bool = False
    ) -> pd.DataFrame:
        """The `mean`, `se`, `lower` and `upper` of each missing response, given the observed ones.

        Held-out responses count as missing. `parameter_uncertainty` adds the error of the
        estimates to that of the prediction. `original_scale` undoes the response's
        transformation; for log(y), the mean is then the log-normal one.
        """
        table, missing = self._imputed(alpha, parameter_uncertainty), self._fit.likelihood.missing
        if original_scale:
            undo = partial(self._data.formula.original_scale, rows=self._data.rows[missing])
            table = transformed(table, undo)
        values, index = self._data.by_table(table, missing)
        return pd.DataFrame(values, index, ["mean", "se", "lower", "upper"])

    def _imputed(self, alpha: float, uncertain: bool = True) -> Matrix:
        critical = self._critical_value(alpha)
        with single_threaded_blas:
            mean, se = conditional_moments(self._fit, self._at, uncertain)
        return np.column_stack([mean, se, mean - critical * se, mean + critical * se])

    @cached_property
    def holdout(self) -> Scores | None:
        """How well the hidden responses were imputed; None if none were hidden."""
        if not self._hidden.any():
            return None
        truth = np.where(self._hidden, self._data.design.response, np.nan)
        return score(truth[self._fit.likelihood.missing], self._imputed(0.05))

    def evaluate(self, truth: Any, alpha: float = 0.05) -> Scores:
        """Score the imputations, wherever `truth` has a value.

        `truth` is the complete table, or a Series on the modelled scale.
        """
        data, truth = self._data, from_foreign(truth)
        rows = data.rows[self._fit.likelihood.missing]
        if not len(rows):
            raise InputError("No response is missing or held out, so there is nothing to evaluate.")
        if isinstance(truth, pd.DataFrame):
            by_id = data.id_column in truth.columns
            keys = pd.Index(truth[data.id_column]) if by_id else truth.index
            places = aligned(keys, data.labels if by_id else data.index, rows)
            table = truth.iloc[places].set_axis(data.index)
            values = np.where(places < 0, np.nan, data.formula.response_in(table, data.sample))
        else:
            values = _numbers(truth, data.index, rows)
        return score(values[rows], self._imputed(alpha))

    def lr_test(self) -> ChiSquareTest:
        """The likelihood-ratio test of rho or lambda, against least squares on the same columns."""
        if self._fit.likelihood.kind == "none":
            raise InputError("This model has no spatial parameter to test. Try moran().")
        null = float(gaussian_llf(0.0, self._fit.likelihood.data_terms(0.0)[1], self.nobs))
        return chi_square_test(max(2 * (self.llf - null), 0.0), 1)

    def moran(self) -> MoranTest:
        """Moran's test of the residuals, two-sided; conservative where rho was estimated."""
        return self._moran

    @cached_property
    def _moran(self) -> MoranTest:
        return self._moran_at(self._at)

    @cached_property
    def _ols_moran(self) -> MoranTest:
        return self._moran_at(self._project(0.0))

    def _moran_at(self, at: Projection) -> MoranTest:
        if self._data.weights is None:
            raise InputError("Moran's test needs weights, and this model has none.")
        likelihood = self._fit.likelihood
        mixed = at.factor is not None and at.rho != 0
        with single_threaded_blas:
            columns = likelihood.projected(at)
            return residual_moran(
                likelihood.spatial.matrix,
                columns @ at.contrast,
                back_solve(at.design, columns[:, :-1].T, transposed=True).T,
                likelihood.observed,
                partial(likelihood.annihilate, at) if mixed else None,
                self._fit.threads,
            )

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels summary, with `as_text`, `as_html`, `as_latex` and `as_csv`."""
        return summarise(self, alpha)


def _numbers(truth: Any, index: pd.Index, rows: Any) -> Vector:
    try:
        labelled = isinstance(truth, pd.Series)
        values = truth.to_numpy(float, na_value=np.nan) if labelled else np.asarray(truth, float)
    except (TypeError, ValueError):
        raise InputError("truth must be the complete table, or a Series of numbers.") from None
    if labelled:
        return np.append(values, np.nan)[aligned(truth.index, index, rows)]
    if values.shape != (len(index),):
        raise InputError(f"truth has shape {values.shape} and the table has {len(index)} rows.")
    return values
