"""The results of a spatial regression."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from spreg_missing._utils._arguments import flag
from spreg_missing._utils._arrays import index_of
from spreg_missing._utils._errors import InputError
from spreg_missing._utils._types import AxesLike, Mask, Matrix, Vector
from spreg_missing.autocorrelation._tests import MoranTest
from spreg_missing.inference._impacts import Impacts
from spreg_missing.inference._prediction import Intervals
from spreg_missing.inference._results import UnavailableError, n_censored_of
from spreg_missing.inference._tests import INTERVAL, ChiSquareTest, critical_value
from spreg_missing.inference._wald import FTest, f_test_of_zeros
from spreg_missing.missing._pooling import PooledResults
from spreg_missing.report import _plots
from spreg_missing.report._summary import Rows, relabelled
from spreg_missing.sar._fit import Fit, InstrumentTests
from spreg_missing.sar._specification import Specification
from spreg_missing.sar.adjusted._profile import AdjustedProfile
from spreg_missing.sar.postestimation import _goodness
from spreg_missing.sar.postestimation._diagnostics import Diagnostics
from spreg_missing.sar.postestimation._impacts import impact_tables
from spreg_missing.sar.postestimation._impute import imputation
from spreg_missing.sar.postestimation._mean_prediction import Distributions, distributions
from spreg_missing.sar.postestimation._newdata import NewData
from spreg_missing.sar.postestimation._predict import Prediction, predict
from spreg_missing.sar.postestimation._profile import profile_to_plot
from spreg_missing.sar.postestimation.hypotheses import _error_tests, _residual_tests
from spreg_missing.sar.postestimation.hypotheses._least_squares import foreign_candidate
from spreg_missing.sar.postestimation.hypotheses._likelihood_ratio import (
    NO_POOLED_RATIO,
    Candidate,
    against_least_squares,
    nested_test,
)
from spreg_missing.sar.postestimation.hypotheses._moran import moran_scatter
from spreg_missing.sar.postestimation.hypotheses._nesting import Comparable
from spreg_missing.sar.postestimation.hypotheses._slopes import slope_restrictions
from spreg_missing.sar.results._responses import Responses, specification_of
from spreg_missing.sar.results._summary import impacts_rows, summarise
from spreg_missing.weights.matching._origin import Origin, marked

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class SpatialResults(Responses):
    """A fitted spatial regression, with statsmodels' members.

    Series and frames are in the table's order, with its index.

    Attributes
    ----------
    model : SpatialModel
        What was fitted.
    scale : float
        The variance of the innovations; with case weights, that of a unit whose weight is one.
    ssr : float
        The sum of the squared residuals, each times its case weight.
    nobs, n_missing : int
        The numbers of responses that are observed, and that are missing or held out.
    method, cov_type : str
        How the estimates and their covariance were found.
    converged : bool
        Whether the iteration settled.
    """

    def __init__(self, model: object, specification: Specification, fit: Fit, hidden: Mask) -> None:
        estimate = fit.estimate
        regression = fit.problem.regression
        names = fit.names
        params = pd.Series(np.append(estimate.beta, estimate.theta), index_of(names), copy=False)
        super().__init__(model, params, estimate.covariance, regression.nobs, estimate.use_t, names)
        self._specification = specification
        self._fit = fit
        self._diagnostics = Diagnostics(fit)
        self._hidden = hidden
        self._missing = regression.missing
        self._llf = estimate.llf
        self._why_no_llf = f'method="{fit.method}" does not maximise one'
        self.n_missing = len(regression.missing)
        self.ssr = estimate.ssr
        self.scale = estimate.scale
        self.method = fit.method
        self.cov_type = estimate.cov_type
        self.converged = estimate.converged

    @property
    def history(self) -> pd.DataFrame | None:
        """For method="em", each step of the run that reached the estimate, with its `llf`."""
        steps = self._fit.estimate.history
        return pd.DataFrame(steps, columns=[self._fit.names[-1], "llf"]) if steps else None

    @property
    def resid(self) -> pd.Series:
        """The filtered y - X beta, with y completed; NaN where the response is missing."""
        return by_row(self._specification, self._fit.residuals)

    @property
    def fittedvalues(self) -> pd.Series:
        """The response less the residual, as in R."""
        fitted = self._fit.problem.design.response - self._fit.residuals
        return by_row(self._specification, fitted)

    @property
    def rsquared(self) -> float:
        """One less `ssr` over the centred sum of squares of the responses, less any offset."""
        return _goodness.rsquared(self._fit)

    @property
    def rsquared_adj(self) -> float:
        """The adjusted R-squared, which counts rho or lambda as a parameter."""
        return _goodness.adjusted_rsquared(self._fit)

    @property
    def prsquared(self) -> float:
        """Nagelkerke's pseudo R-squared, against a model with only a mean and any offset."""
        return _goodness.nagelkerke(self._fit, self.llf)

    @property
    def _uncentred_rsquared(self) -> tuple[float, float] | None:
        return _goodness.uncentred_rsquared(self._fit) if self._lacks_constant else None

    @property
    def _lacks_constant(self) -> bool:
        """Whether this is least squares, whose F test is of every coefficient."""
        problem = self._fit.problem
        if problem.names or problem.regression.absorbed:  # Fixed effects hold a constant.
            return False
        return len(slope_restrictions(self._fit)) == len(self._params)

    @property
    def _overall_test(self) -> FTest:
        if self._fit.problem.names:
            return super()._overall_test
        restrictions = slope_restrictions(self._fit)
        beta = self._fit.estimate.beta
        return f_test_of_zeros(restrictions, beta, self._covariance, self._df_of(restrictions))

    def _df_of(self, matrix: Matrix) -> float:
        """With clustered errors it is one less than the number of clusters, as in statsmodels."""
        clusters = self._fit.estimate.clusters
        return self.df_resid if clusters is None else clusters - 1

    def _covariance_at(self, scale: float) -> Matrix:
        if self._fit.problem.names or self.cov_type != "nonrobust":
            return super()._covariance_at(scale)
        return self._covariance * (scale / self.scale)

    def _imputed(self, alpha: float, parameter_uncertainty: bool = True) -> Matrix:
        return imputation(self._fit, parameter_uncertainty).table(alpha)

    def _adjusted_profiles(self) -> list[AdjustedProfile]:
        return [self._diagnostics.profile]

    def _prediction(self, new: NewData | None, kind: str, with_se: bool) -> Prediction:
        return predict(self._specification, self._fit, new, kind, with_se)

    def _predicted_means(self, new: NewData | None, kind: str) -> pd.Series:
        prediction = self._prediction(new, kind, with_se=False)
        means = pd.Series(prediction.mean, prediction.labels)
        return _with_origin(self._specification, means) if new is None else means

    def _predicted_intervals(self, new: NewData | None, kind: str, alpha: float) -> pd.DataFrame:
        prediction = self._prediction(new, kind, with_se=True)
        assert prediction.distribution is not None
        return pd.DataFrame(prediction.distribution.table(alpha), prediction.labels, INTERVAL)

    def _distributions(self, new: NewData | None, kind: str) -> Distributions:
        return distributions(self._specification, self._fit, new, kind)

    def _mean_and_response(
        self, new: NewData | None, kind: str
    ) -> tuple[Intervals, Intervals | None, pd.Index]:
        of_mean, of_response, labels = self._distributions(new, kind)
        return of_mean.table, None if of_response is None else of_response.table, labels

    def impacts(self) -> Impacts:
        """Give each column's exact direct, indirect and total effect, through all of its lags.

        Returns
        -------
        Impacts
            With standard errors by the delta method, and a `summary`. Under ``"reml"``, the
            intervals and p-values average over rho instead.

        References
        ----------
        LeSage, J. and Pace, R. K. (2009). Introduction to Spatial Econometrics. CRC Press.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> print(spm.slm("CRIME ~ INC + HOVAL", data, w).fit().impacts().params.round(2))
               direct  indirect  total
        INC     -1.12     -0.68  -1.80
        HOVAL   -0.28     -0.17  -0.45
        """
        return self._impacts(*impact_tables(self._fit), impacts_rows(self._specification))

    def _impacts(self, params: pd.DataFrame, bse: pd.DataFrame, about: Rows) -> Impacts:
        return Impacts(params, bse, about)

    def lr_test(self, restricted: "SpatialResults | None" = None) -> ChiSquareTest:
        """Test this model against one that is nested in it, by the ratio of their likelihoods.

        Each likelihood is taken at its maximum, so a fit by ``"vml"`` or ``"em"``, or within an
        `interval`, is maximised afresh.

        Parameters
        ----------
        restricted : SpatialResults, optional
            A fit of the same responses, on the same weights, that is this model with some
            parameters fixed. Its rows may be in any order. By default, least squares on the
            same columns, which tests rho and lambda. A fit by ``"reml"`` is tested against that
            by its adjusted profile, and cannot be compared with one that has other regressors.

        Returns
        -------
        ChiSquareTest
            With `statistic`, `df` and `pvalue`.

        Raises
        ------
        InputError
            If the rows or the weights differ, if the models are not nested, or if either was
            fitted without a likelihood.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> durbin = spm.sdm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> durbin.lr_test(spm.sem("CRIME ~ INC + HOVAL", data, w).fit()).df
        2
        """
        if restricted is None:
            return against_least_squares(self._fit, self._diagnostics.maximum)
        if not isinstance(restricted, Responses):
            raise not_a_regression(restricted)
        return nested_test(candidate_of(self), candidate_of(restricted))

    def lm_tests(self) -> pd.DataFrame:
        """Test a least-squares fit for spatial error and lag dependence, by Rao's scores.

        Returns
        -------
        DataFrame
            The `statistic`, `df` and `pvalue` of RSerr and RSlag, of their forms that are
            adjusted for each other, and of SARMA, the joint test.

        References
        ----------
        Anselin, L., Bera, A. K., Florax, R. and Yoon, M. J. (1996). Simple diagnostic tests for
        spatial dependence. Regional Science and Urban Economics 26, 77-104.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> print(spm.ols("CRIME ~ INC + HOVAL", data, w).fit().lm_tests().round(3))
                  statistic  df  pvalue
        RSerr         4.611   1   0.032
        RSlag         7.856   1   0.005
        adjRSerr      0.034   1   0.855
        adjRSlag      3.278   1   0.070
        SARMA         7.889   2   0.019
        """
        if self._fit.problem.process.names:
            raise InputError("The score tests start from ols() or slx(). Here, use lr_test().")
        self._check_has_weights("The score tests need")
        return _residual_tests.rao_scores(self._fit)

    def first_stage(self) -> pd.DataFrame:
        """Measure the strength of the instruments, for each endogenous regressor and for W y.

        Returns
        -------
        DataFrame
            `statistic` is the F test of the instruments that are not terms, with its `df`,
            `df_resid` and `pvalue`, and is as robust as the fit's covariance. `partial_rsquared` is
            their share of what the terms leave. `conditional` is Sanderson and Windmeijer's F,
            which allows for the other endogenous regressors. An F under 10 is weak.

        References
        ----------
        Sanderson, E. and Windmeijer, F. (2016). A weak instrument F-test in linear IV models with
        multiple endogenous variables. Journal of Econometrics 190, 212-221.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> model = spm.ols("CRIME ~ HOVAL", data, endogenous="~ INC", instruments="~ DISCBD")
        >>> print(model.fit("2sls").first_stage()["statistic"].round(1).to_dict())
        {'INC': 13.2}
        """
        return self._instrument_tests("first_stage()").first_stage.copy()

    def sargan(self) -> ChiSquareTest:
        """Test that the instruments agree, which needs more of them than endogenous regressors.

        It is Sargan's n R-squared or, if the fit's covariance is robust, Hansen's J with that
        covariance. A small p-value says that some instrument is correlated with the errors.

        Returns
        -------
        ChiSquareTest
            With `statistic`, `df` and `pvalue`.

        References
        ----------
        Sargan, J. D. (1958). The estimation of economic relationships using instrumental variables.
        Econometrica 26, 393-415.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> spm.slm("CRIME ~ INC + HOVAL", data, w).fit("2sls").sargan().df
        3
        """
        test = self._instrument_tests("sargan()").sargan
        if test is None:
            raise InputError(
                "Sargan's test needs an instrument to spare, and this model is exactly identified."
            )
        return test

    def _instrument_tests(self, call: str) -> InstrumentTests:
        tests = self._fit.estimate.instrument_tests
        if tests is None:
            raise InputError(
                f'{call} is for a fit by "2sls" or "gmm" that has rho or endogenous regressors.'
            )
        return tests

    def common_factor_test(self) -> ChiSquareTest:
        """Test the error model against the Durbin model, by fitting both.

        The error model is the Durbin model whose lags have the coefficients -rho beta.

        Returns
        -------
        ChiSquareTest
            Of the likelihood ratio, with `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> test = spm.sem("CRIME ~ INC + HOVAL", data, w).fit().common_factor_test()
        >>> print(f"{test.statistic:.2f} on {test.df} df")
        4.28 on 2 df
        """
        return _error_tests.common_factor(self._fit)

    def hausman(self) -> ChiSquareTest:
        """Test that least squares and this error or CAR model estimate the same coefficients.

        Returns
        -------
        ChiSquareTest
            With `statistic`, `df` and `pvalue`.

        References
        ----------
        Pace, R. K. and LeSage, J. P. (2008). A spatial Hausman test. Economics Letters 101,
        282-284.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> print(f"{spm.sem('CRIME ~ INC + HOVAL', data, w).fit().hausman().pvalue:.3f}")
        0.160
        """
        return _error_tests.hausman(self._fit)

    def breusch_pagan(self, studentize: bool = True) -> ChiSquareTest:
        """Test that the innovations' variance does not depend on the terms.

        With case weights, this is a test of the variances that they leave unexplained. With
        lambda, complete data and weights whose rows have unequal sums, it is R's statistic, which
        rejects somewhat too often. It warns where that matters.

        Parameters
        ----------
        studentize : bool, default True
            Whether to use Koenker's form, which does not need normal errors.

        Returns
        -------
        ChiSquareTest
            With `statistic`, `df` and `pvalue`.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> print(f"{spm.ols('CRIME ~ INC + HOVAL', data).fit().breusch_pagan().pvalue:.3f}")
        0.027
        """
        return _residual_tests.breusch_pagan(self._fit, flag("studentize", studentize))

    def moran(self) -> MoranTest:
        """Test the residuals for autocorrelation, by Moran's I.

        The test is two-sided. Its expectation and variance allow for the missing responses and for
        the estimates of rho and lambda, so judge I by its z, and not by its distance from zero.

        Returns
        -------
        MoranTest
            With `I`, `expected`, `variance`, `statistic` (z) and `pvalue`.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> test = spm.ols("CRIME ~ INC + HOVAL", data, w).fit().moran()
        >>> print(f"I = {test.I:.3f}, p = {test.pvalue:.3f}")
        I = 0.212, p = 0.007
        """
        self._check_has_weights("Moran's test needs")
        return self._moran_test()

    def _moran_test(self) -> MoranTest:
        return self._diagnostics.moran

    def _check_has_weights(self, subject: str) -> None:
        if self._specification.data.units.weights is None:
            raise InputError(f"{subject} weights, and this model has none.")

    def summary(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        xname: Sequence[str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Summarise the fit, its tests and its warnings.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the intervals' level.
        title : str, optional
            In place of the model's.
        xname : list of str, optional
            A name for each of `params`.
        yname : str, optional
            A name for the response.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            With `as_text`, `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> summary = spm.slm("CRIME ~ INC + HOVAL", data, w).fit().summary(title="Crime")
        >>> print(summary.as_text().splitlines()[0].strip())
        Crime
        """
        return relabelled(self._summary(alpha), title, xname, yname, len(self._params))

    def _summary(self, alpha: float) -> Summary:
        return summarise(self, self._specification, self._diagnostics, alpha)

    def plot_diagnostics(self, ax: AxesLike | None = None) -> "Figure":
        """Plot the residuals in four panels, the last a Moran scatter plot.

        For a spatial model that plot leaves out the slope that `moran` expects, so its own has
        the sign of the test's z. With case weights, each residual is multiplied by the root of
        its weight.

        Parameters
        ----------
        ax : sequence of matplotlib.axes.Axes, optional
            One for each panel.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> figure = spm.slm("CRIME ~ INC + HOVAL", data, w).fit().plot_diagnostics()
        >>> len(figure.axes)
        4
        """
        fit = self._fit
        weights = fit.problem.process.weights
        residuals = fit.standardised_residuals
        by_unit = np.nan_to_num(residuals).reshape(weights.shape[0], -1)
        lagged = (weights @ by_unit).ravel() if weights.nnz else None
        fitted = fit.problem.design.response - fit.residuals
        return _plots.diagnostics(fitted, residuals, lagged, ax, self._tested_scatter())

    def _tested_scatter(self) -> _plots.TestedScatter | None:
        """None if there is no test, or if its expectation is only that of least squares."""
        if not self._fit.problem.process.names:
            return None
        try:
            test = self.moran()
        except InputError:
            return None
        verdict = f"I = {test.I:.3f}, expected {test.expected:.3f}, z = {test.statistic:.2f}"
        return _plots.TestedScatter(*moran_scatter(self._fit, test), verdict)

    def plot_profile(self, ax: "Axes | None" = None) -> "Figure":
        """Plot the profile likelihood of rho or lambda over its interval; for `sac`, of rho.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw.

        Returns
        -------
        matplotlib.figure.Figure

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> figure = spm.slm("CRIME ~ INC + HOVAL", data, w).fit().plot_profile()
        >>> figure.axes[0].get_xlabel()
        'rho'
        """
        names = self._fit.problem.process.names
        if not names:
            raise InputError("This model has no spatial parameter to profile.")
        values, llf, cut = self._profile_to_plot()
        return _plots.profile(names[0], values, llf, self._fit.estimate.theta[0], cut, ax)

    def _profile_to_plot(self) -> tuple[Vector, Vector, float]:
        """Values, the profile there, and the height that marks the 95% interval."""
        values, llf = profile_to_plot(self._fit)
        return values, llf, llf.max() - critical_value(0.05) ** 2 / 2


def by_row(
    specification: Specification, values: Matrix, columns: Sequence[str] | None = None
) -> pd.Series | pd.DataFrame:
    """A value for each unit, or those columns, in the table's order and with its index."""
    ordered, index = specification.data.by_table(values)
    labelled = (
        pd.Series(ordered, index) if columns is None else pd.DataFrame(ordered, index, columns)
    )
    return _with_origin(specification, labelled)


def _with_origin(
    specification: Specification, values: pd.Series | pd.DataFrame
) -> pd.Series | pd.DataFrame:
    """So that weights find their units among the values as they do in the table."""
    data = specification.data
    if not data.is_cross_section:
        return values
    matched = data.units.sets[0]
    return marked(values, Origin(data.table, data.id, matched.identity, matched.rows))


def diagnostics_of(results: SpatialResults) -> Diagnostics:
    """The one way for other modules to reach the `Fit` behind the results."""
    return results._diagnostics  # noqa: SLF001


def uncentred_rsquared_of(results: SpatialResults) -> tuple[float, float] | None:
    """Plain and adjusted, for least squares without a constant. For other fits, None."""
    return results._uncentred_rsquared  # noqa: SLF001


def not_a_regression(restricted: object) -> InputError:
    return InputError(
        "restricted must be a fit of this package's regressions, such as ols() or slm(), "
        f"not {type(restricted).__name__}."
    )


def candidate_of(results: object) -> Candidate:
    """One side of a likelihood-ratio test, from this package's results or another's."""
    if isinstance(results, PooledResults):
        raise UnavailableError(f"A pooled fit has no likelihood-ratio test. {NO_POOLED_RATIO}")
    if n_censored_of(results):
        raise InputError(
            "A fit with censored= is tested only by its own lr_test(), against the same limits."
        )
    if not isinstance(results, SpatialResults):
        return foreign_candidate(results)
    diagnostics = diagnostics_of(results)
    fit = diagnostics.fit
    if not specification_of(results).data.is_cross_section:
        raise InputError("A panel is compared only with another, by the larger fit's lr_test().")
    model = Comparable.of(fit.problem, specification_of(results).data)
    maximum = diagnostics.maximum
    test = None if fit.estimate.profile is None else against_least_squares(fit, maximum)
    return Candidate(
        maximum.llf, results.nobs, len(fit.names), model, fit.estimate.is_restricted, test
    )
