"""The results of a spatial regression."""

from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from spreg_missing._errors import InputError, check_choice
from spreg_missing._types import Mask, Matrix, Vector
from spreg_missing.inference._holdout import Scores, aligned, score
from spreg_missing.inference._impacts import Impacts
from spreg_missing.inference._moran import MoranTest
from spreg_missing.inference._results import Results
from spreg_missing.inference._tests import INTERVAL, ChiSquareTest, chi_square_test, with_limits
from spreg_missing.linalg._threads import single_threaded_blas
from spreg_missing.sar import _diagnostics
from spreg_missing.sar._fit import Fit
from spreg_missing.sar._impacts import impact_tables
from spreg_missing.sar._imputation import conditional_moments, transformed
from spreg_missing.sar._likelihood import Projection, gaussian_llf
from spreg_missing.sar._newdata import new_scene, own_scene
from spreg_missing.sar._prediction import KINDS, predicted, uses_weights
from spreg_missing.sar._summary import summarise
from spreg_missing.tables._frames import from_foreign

if TYPE_CHECKING:
    from spreg_missing.sar._model import SpatialModel


class SpatialResults(Results):
    """A fitted spatial regression. Series and frames are in the table's order, with its index."""

    def __init__(self, model: "SpatialModel", fit: Fit, hidden: Mask) -> None:
        likelihood, estimate = fit.likelihood, fit.estimate
        values = dict(zip(likelihood.design.names, estimate.beta, strict=True))
        values |= zip(likelihood.dependence.names, estimate.theta, strict=False)
        use_t = likelihood.kind == "none" and fit.cov_type == "nonrobust"
        super().__init__(
            model, pd.Series(values, dtype=float), fit.covariance, likelihood.nobs, use_t
        )
        self._fit, self._data, self._hidden = fit, model._data, hidden
        self._llf, self.ssr, self.scale = estimate.llf, estimate.ssr, fit.scale
        self._why_no_llf = f'method="{fit.method}" does not maximise one'
        self.method, self.cov_type, self.converged = fit.method, fit.cov_type, estimate.converged
        self.n_missing = len(likelihood.missing)

    @cached_property
    def _at(self) -> Projection:
        with single_threaded_blas:
            return self._fit.likelihood.project(*self._fit.estimate.theta)

    @property
    def _response(self) -> Vector:
        return self._fit.likelihood.design.response

    @cached_property
    def _residuals(self) -> Vector:
        errors = self._fit.likelihood.projected(self._at) @ np.append(-self._fit.estimate.beta, 1)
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
        return pd.DataFrame(values, index, INTERVAL)

    def _imputed(self, alpha: float, uncertain: bool = True) -> Matrix:
        with single_threaded_blas:
            mean, se = conditional_moments(self._fit, self._at, uncertain)
        return with_limits(mean, se, alpha, self._df)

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
            values = np.where(
                places < 0, np.nan, data.formula.response_in(table, data.units.sample)
            )
        else:
            values = _numbers(truth, data.index, rows)
        return score(values[rows], self._imputed(alpha))

    def predict(
        self,
        newdata: Any = None,
        weights: Any = None,
        kind: str = "conditional",
        *,
        se: bool = False,
        alpha: float = 0.05,
        error_weights: Any = None,
    ) -> Any:
        """Predict the response, on the modelled scale, for the fitted units or those of `newdata`.

        Parameters
        ----------
        newdata
            New units, which count as missing responses. A table of all the weights' units is
            taken as it stands instead, with whatever responses it has.
        weights, error_weights
            Over the old units and the new, in the style of the fit. They can be left out if
            `newdata` has the fitted units, or if the prediction does not depend on them.
        kind
            ``"trend"`` is X beta, ``"reduced"`` the expected response, and ``"conditional"`` its
            expectation given every other observed response.
        se
            Whether to give a frame like `impute`'s instead of a Series. Only the conditional
            interval is one for the response; the others are for the mean.
        """
        check_choice("kind", kind, KINDS)
        fit, given = self._fit, (weights, error_weights)
        if newdata is not None:
            scene = new_scene(self._data, fit.likelihood, newdata, given, uses_weights(fit, kind))
        elif weights is None and error_weights is None:
            scene = own_scene(self._data, fit.likelihood)
        else:
            raise InputError("predict() takes weights only with newdata. Pass the table too.")
        mean, error = self._predicted(scene, kind, se)
        if not se:
            return pd.Series(mean, scene.index, name=self.model.endog_names)
        return pd.DataFrame(with_limits(mean, error, alpha, self._df), scene.index, INTERVAL)

    def _predicted(self, scene: Any, kind: str, se: bool) -> tuple[Vector, Vector]:
        with single_threaded_blas:
            return predicted(self._fit, scene, kind, se)

    def impacts(self) -> Impacts:
        """Each column's exact direct, indirect and total effect, through all of its lags."""
        about = [("Dep. Variable", self.model.endog_names), ("Model", self.model._name)]
        return Impacts(*impact_tables(self._fit), about)

    def lr_test(self, restricted: "SpatialResults | None" = None) -> ChiSquareTest:
        """The likelihood-ratio test against a nested fit: by default, OLS on the same columns."""
        likelihood = self._fit.likelihood
        if restricted is not None:
            return _nested_test(self, restricted)
        if likelihood.kind == "none":
            raise InputError("This model has no spatial parameter to test. Try lm_tests().")
        ssr = likelihood.data_terms(*likelihood.dependence.zero)[1]
        gain = self.llf - float(gaussian_llf(0.0, ssr, self.nobs))
        return chi_square_test(max(2 * gain, 0.0), len(likelihood.dependence.names))

    def _check_same_responses(self, other: "SpatialResults") -> None:
        first, second = (np.sort(r._response[~np.isnan(r._response)]) for r in (self, other))
        if not np.array_equal(first, second):
            raise InputError("The two fits do not have the same observed responses.")

    def lm_tests(self) -> pd.DataFrame:
        """Rao's score tests of a least-squares fit, for spatial error and lag dependence."""
        if self._fit.likelihood.kind != "none":
            raise InputError("The score tests start from ols() or slx(). Here, use lr_test().")
        self._need_weights("The score tests need")
        return _diagnostics.rao_scores(self._fit, self._residuals)

    def common_factor_test(self) -> ChiSquareTest:
        """The likelihood-ratio test of the error model against the Durbin model. Fits both."""
        return _diagnostics.common_factor(self._fit)

    def hausman(self) -> ChiSquareTest:
        """Pace and LeSage's test that least squares and the error model estimate the same beta."""
        return _diagnostics.hausman(self._fit, self._at)

    def breusch_pagan(self, studentize: bool = True) -> ChiSquareTest:
        """The test of equal variances: Koenker's form, or else the original."""
        return _diagnostics.breusch_pagan(self._fit, self._residuals, studentize)

    def moran(self) -> MoranTest:
        """Moran's test of the residuals, two-sided; conservative where rho was estimated."""
        return self._moran

    @cached_property
    def _moran(self) -> MoranTest:
        self._need_weights("Moran's test needs")
        with single_threaded_blas:
            return _diagnostics.moran(self._fit, self._at)

    @cached_property
    def _ols_moran(self) -> MoranTest:
        likelihood = self._fit.likelihood
        with single_threaded_blas:
            return _diagnostics.moran(self._fit, likelihood.project(*likelihood.dependence.zero))

    def _need_weights(self, subject: str) -> None:
        if self.model.weights is None:
            raise InputError(f"{subject} weights, and this model has none.")

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels summary, with `as_text`, `as_html`, `as_latex` and `as_csv`."""
        return summarise(self, alpha)


def _nested_test(wider: SpatialResults, restricted: SpatialResults) -> ChiSquareTest:
    if not isinstance(restricted, SpatialResults):
        raise InputError(
            f"restricted must be a fit of this package, not {type(restricted).__name__}."
        )
    gain, df = wider.llf - restricted.llf, len(wider.params) - len(restricted.params)
    wider._check_same_responses(restricted)
    if df < 1 or gain < -1e-6:
        raise InputError(
            "restricted is not nested in this fit: it must have fewer parameters, and a "
            "likelihood that is no higher."
        )
    return chi_square_test(max(2 * gain, 0.0), df)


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
