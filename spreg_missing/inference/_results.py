"""What all results share: statsmodels' members, from estimates and their covariance."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, overload, runtime_checkable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from spreg_missing._utils._arguments import flag
from spreg_missing._utils._cache import Caching
from spreg_missing._utils._errors import InputError, warn
from spreg_missing._utils._types import Matrix
from spreg_missing.formula._term_names import TermName
from spreg_missing.inference import _covariances, _term_tests, _wald
from spreg_missing.inference._restrictions import Restrictions, read_restrictions
from spreg_missing.inference._tests import coefficient_table, two_sided, with_limits
from spreg_missing.inference._tidy import brief, glance_frame, tidy_frame
from spreg_missing.report._summary import contents_of, relabelled

if TYPE_CHECKING:
    from statsmodels.iolib import summary2
    from statsmodels.stats.contrast import ContrastResults, WaldTestResults

# Equations as text, values by name or position, a matrix R, or the pair (R, q).
Hypothesis: TypeAlias = (
    str | Sequence[str] | Mapping[Any, float] | ArrayLike | tuple[ArrayLike, ArrayLike]
)


class FitLike(Protocol):
    """The results of a fit: this package's, or statsmodels'."""

    @property
    def params(self) -> Any: ...

    def cov_params(self) -> Any: ...


@runtime_checkable
class MayBeCensored(Protocol):
    """The results of a regression or of a GLMM."""

    n_censored: int


def n_censored_of(results: object) -> int:
    """Zero for a pool of fits, and for another package's results."""
    return results.n_censored if isinstance(results, MayBeCensored) else 0


class UnavailableError(InputError, AttributeError):
    """An AttributeError too, so that statsmodels' tables leave the cell empty."""


class Results(Caching):
    """Estimates with their covariance, and the tests and intervals that follow from those.

    Attributes
    ----------
    model : object
        What was fitted.
    nobs : int
        The number of observed responses.
    df_model : int
        The number of parameters besides the intercept.
    df_resid : float
        The residual degrees of freedom.
    use_t : bool
        Whether tests and intervals use Student's t, rather than the normal.
    """

    # A subclass sets the log-likelihood, or else says why there is none.
    _llf: float | None = None
    _why_no_llf = ""
    _llf_label = "Log-likelihood"
    summary: Callable[..., Summary]  # Each subclass has its own.

    def __init__(
        self,
        model: Any,
        params: pd.Series,
        covariance: Matrix,
        nobs: int,
        use_t: bool,
        names: Sequence[str] | None = None,
    ) -> None:
        # The names of `params` are slow to read back from its index.
        names = params.index.tolist() if names is None else list(names)
        if model.exog_names != names:  # Columns were dropped, and statsmodels reads names here.
            model = copy(model)
            model.exog_names = names
        self.model = model
        self._params = params
        self._covariance = covariance
        self.nobs: Any = nobs
        self.use_t = use_t
        has_intercept = "Intercept" in names
        self.df_model = len(params) - 1 if has_intercept else len(params)
        self.df_resid: Any = nobs - len(params)

    @property
    def params(self) -> pd.Series:
        """The estimates, by name."""
        return self._params.copy()

    @overload
    def cov_params(
        self, *, scale: float | None = ..., cov_p: ArrayLike | None = ...
    ) -> pd.DataFrame: ...

    @overload
    def cov_params(
        self,
        r_matrix: Hypothesis | None = ...,
        column: int | str | Sequence[int | str] | None = ...,
        scale: float | None = ...,
        cov_p: ArrayLike | None = ...,
        other: Hypothesis | None = ...,
    ) -> pd.DataFrame | Matrix | float: ...

    def cov_params(
        self,
        r_matrix: Hypothesis | None = None,
        column: int | str | Sequence[int | str] | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: Hypothesis | None = None,
    ) -> pd.DataFrame | Matrix | float:
        """Give the covariance V of the estimates, or of combinations of them.

        Parameters
        ----------
        r_matrix : array_like or str, optional
            A matrix R, for ``R V R'``; or combinations as `t_test` takes them, such as ``"x + z"``.
        column : int, str or list of them, optional
            The position or the name of a parameter, for its variance; or of several, for their
            block of V.
        scale : float, optional
            For least squares with its usual covariance: a variance in place of the fit's `scale`.
        cov_p : array_like, optional
            A covariance of the parameters to use in place of the fit's.
        other : array_like or str, optional
            A second matrix S, for ``R V S'``.

        Returns
        -------
        DataFrame, ndarray or float
            By default, a frame with a row and a column for each of `params`. With `r_matrix`, an
            array. With one column, or a vector for `r_matrix`, a number.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.slm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> print(f"{results.cov_params().loc['rho', 'rho']:.4f}")
        0.0146
        >>> results.cov_params("INC + HOVAL").round(3).tolist()
        [[0.08]]
        """
        if column is not None and (r_matrix is not None or other is not None):
            raise InputError("cov_params() takes either column or r_matrix, and not both.")
        if other is not None and r_matrix is None:
            raise InputError("other is the second side of r_matrix. Pass that too.")
        if scale is not None and cov_p is not None:
            raise InputError("cov_params() takes either scale or cov_p, and not both.")
        values = self._covariance if cov_p is None else self._given_covariance(cov_p)
        if scale is not None:
            values = self._covariance_at(_positive("scale", scale))
        names = self._params.index
        covariance = pd.DataFrame(values, names, names, copy=True)
        if column is not None:
            return _covariances.of_columns(covariance, column)
        if r_matrix is not None:
            return _covariances.of_combinations(covariance, r_matrix, other)
        return covariance

    def _covariance_at(self, scale: float) -> Matrix:
        raise InputError(
            "scale= is for least squares with its usual covariance. This one is not a multiple of "
            "the scale: pass a whole matrix as cov_p."
        )

    @property
    def bse(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(self._covariance.diagonal()), self._params.index, copy=False)

    @property
    def tvalues(self) -> pd.Series:
        """Each estimate over its standard error."""
        return self._params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided: Student's t for least squares, and else normal."""
        pvalues = two_sided(self.tvalues.to_numpy(), np.asarray(self._df))
        return pd.Series(pvalues, self._params.index, copy=False)

    @property
    def _df(self) -> Any:
        """The degrees of freedom of `tvalues`: one number, or one for each parameter."""
        return self.df_resid if self.use_t else np.inf

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give Wald's confidence intervals.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each parameter. As in statsmodels, the limits are in the columns 0 and 1.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.slm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> results.conf_int().loc["rho"].round(2).tolist()
        [0.17, 0.64]
        """
        errors = np.sqrt(self._covariance.diagonal())
        table = with_limits(self._params.to_numpy(), errors, alpha, np.asarray(self._df))
        limits = table[:, 2:]
        return pd.DataFrame(limits, self._params.index)

    @property
    def llf(self) -> float:
        """The log-likelihood of the observed responses, with all its constants."""
        if self._llf is None:
            raise UnavailableError(f"There is no log-likelihood, AIC or BIC: {self._why_no_llf}.")
        return self._llf

    @property
    def _parameter_count(self) -> int:
        """The variance counts, as in R."""
        return len(self._params) + 1

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``2 k - 2 llf``, where k counts the variance too."""
        return 2 * self._parameter_count - 2 * self.llf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``k log(nobs) - 2 llf``, where k counts the variance too."""
        llf = self.llf  # First, since a fit that has none may have no `nobs` either.
        return float(np.log(self.nobs) * self._parameter_count - 2 * llf)

    @property
    def fvalue(self) -> float:
        """For least squares, the F statistic of all the slopes: as robust as the covariance."""
        return self._overall_test.statistic

    @property
    def f_pvalue(self) -> float:
        """The p-value of `fvalue`."""
        return self._overall_test.pvalue

    @property
    def _f_df(self) -> float:
        return self._overall_test.df

    @property
    def _overall_test(self) -> _wald.FTest:
        raise UnavailableError(
            "fvalue and f_pvalue are for a single fit by least squares. To test this fit's slopes "
            'together, name them in wald_test(), as in wald_test("x = 0, z = 0").'
        )

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """Give the estimates as a plain frame, as R's broom does.

        Every kind of fit has the same columns, so their frames can be concatenated. The p-values
        and the limits are the fit's own `pvalues` and `conf_int`.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the level of the intervals.

        Returns
        -------
        DataFrame
            A row for each parameter: `term`, `estimate`, `std_error`, `statistic`, `p_value`,
            `conf_low` and `conf_high`. A GLMM's field and family parameters come last, and have
            no test.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> print(spm.slm("CRIME ~ INC + HOVAL", data, w).fit().tidy().round(2))
                term  estimate  std_error  statistic  p_value  conf_low  conf_high
        0  Intercept     46.85       7.31       6.41      0.0     32.51      61.19
        1        INC     -1.07       0.31      -3.45      0.0     -1.68      -0.46
        2      HOVAL     -0.27       0.09      -3.00      0.0     -0.45      -0.09
        3        rho      0.40       0.12       3.35      0.0      0.17       0.64
        """
        table = self._parameter_table(alpha)
        return tidy_frame(table.index, table.to_numpy())

    def glance(self) -> pd.DataFrame:
        """Give the measures of fit as a frame of one row, as R's broom does.

        Every kind of fit has the same columns, with NaN for what it does not have.

        Returns
        -------
        DataFrame
            `model` and `method`; `r_squared`, `adj_r_squared` and `pseudo_r_squared`; `sigma`, the
            root of `scale`; the `statistic`, `p_value` and `df` of least squares' F test; `logLik`,
            which under ``"reml"`` is the restricted one, `AIC` and `BIC`; `deviance`, which is
            `ssr`; `df_residual`, `nobs`, `n_missing` and `n_censored`. As in R, the R-squared of
            least squares without a constant is about zero, and not about the mean.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> fits = [model("CRIME ~ INC + HOVAL", data, w).fit() for model in (spm.ols, spm.slm)]
        >>> table = pd.concat([fit.glance() for fit in fits], ignore_index=True)
        >>> print(table[["model", "logLik", "AIC", "nobs"]].round(1))
          model  logLik    AIC  nobs
        0   OLS  -187.4  382.8    49
        1   SLM  -183.2  376.3    49
        """
        method = getattr(self, "method", "")  # A pool of other fits has none.
        return glance_frame(self, self._short_title, method, self._uncentred_rsquared)

    @property
    def _uncentred_rsquared(self) -> tuple[float, float] | None:
        """Plain and adjusted, for least squares without a constant. For other fits, None."""
        return None

    @property
    def _short_title(self) -> str:
        """The model, in `glance`."""
        return type(self).__name__

    @property
    def _heading(self) -> str:
        """The first line of the printed fit."""
        return self._short_title

    @property
    def _all_estimates(self) -> pd.Series:
        """`params`, and any other parameters."""
        return self._params

    def __repr__(self) -> str:
        facts = {
            "Method": getattr(self, "method", None),
            "Imputations": getattr(self, "m", None),
            "Observations": self.nobs,
            "Missing": getattr(self, "n_missing", None) or None,
            self._llf_label: None if self._llf is None else f"{self._llf:.3f}",
            "Converged": None if getattr(self, "converged", True) else "no",
        }
        return brief(self._heading, self._all_estimates, facts)

    def _parameter_table(self, alpha: float) -> pd.DataFrame:
        """`_coefficient_table`, with a row for each of `_all_estimates`."""
        return self._coefficient_table(alpha)

    def _coefficient_table(self, alpha: float) -> pd.DataFrame:
        table = coefficient_table(self._params, self.bse, self._df, alpha)
        # A subclass may have better p-values and limits than the standard errors give.
        table.iloc[:, -3:] = np.column_stack([self.pvalues, self.conf_int(alpha)])
        return table

    def t_test(
        self, r_matrix: Hypothesis, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> "ContrastResults":
        """Test each of some linear hypotheses alone.

        Parameters
        ----------
        r_matrix : str, list of str, dict, array_like or tuple
            Equations such as ``"rho = 0.5, x = 2 * z"``, with names as the formula or `params`
            spells them; values by name; a matrix R, for R b = 0; or (R, q), for R b = q.
        cov_p : array_like, optional
            A covariance of the parameters to use in place of the fit's.
        use_t : bool, optional
            Whether to use Student's t rather than the normal. By default, as `pvalues` does.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With `effect`, `sd`, `statistic`, `pvalue` and `conf_int()`. After pooling, each
            hypothesis has its own degrees of freedom, by Barnard and Rubin's rule.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.slm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> test = results.t_test("rho = 0.5")
        >>> print(f"{test.pvalue:.3f}")
        0.426
        """
        restrictions = self._restrictions(r_matrix)
        matrix = restrictions.matrix
        covariance = self._covariance if cov_p is None else self._given_covariance(cov_p)
        return _wald.t_results(
            effects=matrix @ self._params.to_numpy(),
            values=restrictions.values,
            variances=_wald.contrast_variances(matrix, covariance),
            df=np.array([self._df_of(row[None]) for row in matrix]),
            use_t=_switch("use_t", use_t, self.use_t),
        )

    def wald_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: float | None = None,
        scalar: bool = True,
    ) -> "ContrastResults":
        """Test linear hypotheses jointly. The result does not depend on the variables' units.

        For ``R b = q``, the statistic is ``(R b - q)' (R V R')^-1 (R b - q)``.

        Parameters
        ----------
        r_matrix : str, list of str, dict, array_like or tuple
            As for `t_test`, such as ``"lag(x) = 0, rho = 0"``. A restriction that follows from
            the others is not counted, and gives a warning.
        cov_p : array_like, optional
            A covariance of the parameters to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the restrictions' covariance, to use in place of either.
        use_f : bool, optional
            Whether to give an F test rather than a chi-square. By default, if `use_t` is true.
        df_constraints : float, optional
            The degrees of freedom, in place of the number of restrictions.
        scalar : bool
            Whether the statistic is a number, rather than a 1 by 1 array.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With `statistic` and `pvalue`. After pooling, the test of several restrictions is Li,
            Raghunathan and Rubin's D1, with Reiter's degrees of freedom.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.slm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> test = results.wald_test("INC = 0, HOVAL = 0")
        >>> print(f"{test.statistic:.2f}")
        37.20
        """
        given = self._restrictions(r_matrix)
        covariance = self._covariance if cov_p is None else self._given_covariance(cov_p)
        errors = np.sqrt(np.abs(covariance.diagonal()))
        tested = given.independent(errors)
        statistic: Any
        if invcov is None:
            if cov_p is None:
                covariance = self._joint_covariance(tested.matrix)
            distances = tested.matrix @ self._params.to_numpy() - tested.values
            covariance = _wald.contrast_covariance(tested.matrix, covariance)
            statistic, rank = _wald.wald_statistic(distances, covariance)
        else:
            distances = given.matrix @ self._params.to_numpy() - given.values
            precision = _wald.square_matrix("invcov", invcov, list(range(len(distances))))
            statistic = float(distances @ precision @ distances)
            rank = len(tested.values)
        if df_constraints is None and len(tested.values) < len(given.values):
            warn(
                f"Some of the {len(given.values)} restrictions follow from the others, so the test "
                f"counts only {len(tested.values)}."
            )
        df = rank if df_constraints is None else _positive("df_constraints", df_constraints)
        if not _switch("scalar", scalar, True):
            statistic = np.array([[statistic]])
        if _switch("use_f", use_f, self.use_t):
            return _wald.f_results(statistic, df, self._df_of(tested.matrix))
        return _wald.chi_square_results(statistic, df)

    def f_test(
        self,
        r_matrix: Hypothesis,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        **options: Any,
    ) -> "ContrastResults":
        """Test linear hypotheses jointly, by an F test.

        Parameters
        ----------
        r_matrix : str, list of str, dict, array_like or tuple
            As for `t_test`.
        cov_p, invcov : array_like, optional
            As for `wald_test`.
        **options
            `wald_test`'s `df_constraints` and `scalar`.

        Returns
        -------
        statsmodels.stats.contrast.ContrastResults
            With `statistic`, `pvalue`, `df_num` and `df_denom`.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.slm("CRIME ~ INC + HOVAL", data, w).fit()
        >>> test = results.f_test("INC = 0, HOVAL = 0")
        >>> print(f"{test.statistic:.2f}")
        18.60
        """
        return self.wald_test(r_matrix, cov_p, invcov, use_f=True, **options)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Hypothesis]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool = True,
    ) -> "WaldTestResults":
        """Test each term by `wald_test`, with all the columns of a factor or a spline together.

        A lag is a term of its own, and so are rho and lambda. A term that has lags gets one more
        row, such as ``x + lag(x)``, which tests it together with them.

        Parameters
        ----------
        skip_single : bool, default False
            Whether to leave out the terms that have one column.
        extra_constraints : list of tuple, optional
            More rows, each a name and a hypothesis as `wald_test` takes it.
        combine_terms : list of str, optional
            More rows, each the joint test of all terms that have that text in their names.
        scalar : bool, default True
            It has no effect: the table holds numbers.

        Returns
        -------
        statsmodels.stats.contrast.WaldTestResults
            Its `table` has the `statistic`, `pvalue` and `df_constraint` of each row. The tests
            are F tests, with `df_denom`, if `use_t` is true, and else chi-square.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> results = spm.sdm("CRIME ~ poly(INC, 2)", data, w).fit()
        >>> print(results.wald_test_terms(skip_single=True).table["df_constraint"].to_dict())
        {'poly(INC, 2)': 2, 'lag(poly(INC, 2))': 2, 'poly(INC, 2) + lag(poly(INC, 2))': 4}
        """
        skip_single = flag("skip_single", skip_single)
        of_terms = _term_tests.term_hypotheses(self._terms(), skip_single, combine_terms)
        extra = _term_tests.named_pairs(extra_constraints)
        errors = self.bse.to_numpy()
        return _term_tests.term_table(of_terms, extra, self.wald_test, errors, self.use_t)

    def _terms(self) -> list[TermName | None]:
        """Each parameter's term, or None if it has no Wald test."""
        known = self._terms_by_column()
        return [known.get(name, TermName(str(name), str(name))) for name in self._params.index]

    def _terms_by_column(self) -> dict[str, TermName]:
        """A parameter that is left out is a term by itself."""
        return {}

    def summary2(
        self,
        yname: str | None = None,
        xname: Sequence[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> "summary2.Summary":
        """Give what `summary` says in statsmodels' second style, whose tables are frames.

        Parameters
        ----------
        yname : str, optional
            A name for the response.
        xname : list of str, optional
            A name for each of `params`.
        title : str, optional
            In place of the model's.
        alpha : float, default 0.05
            One less the level of the intervals.
        float_format : str, default "%.4f"
            For the table of estimates.

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            With `as_text`, `as_html` and `as_latex`. ``tables[1]`` has the estimates as numbers.

        Examples
        --------
        >>> data, w = spm.datasets.load("columbus")
        >>> table = spm.slm("CRIME ~ INC + HOVAL", data, w).fit().summary2().tables[1]
        >>> print(f"{table.loc['rho', 'Std.Err.']:.3f}")
        0.121
        """
        # Imported here, as it takes longer than most fits.
        from spreg_missing.report._summary2 import frame_summary

        summary = relabelled(self.summary(alpha), title, xname, yname, len(self._params))
        return frame_summary(contents_of(summary), float_format)

    def _restrictions(self, hypothesis: Any) -> Restrictions:
        return read_restrictions(hypothesis, [str(name) for name in self._params.index])

    def _given_covariance(self, cov_p: Any) -> Matrix:
        return _wald.square_matrix("cov_p", cov_p, self._params.index.tolist())

    def _joint_covariance(self, matrix: Matrix) -> Matrix:
        """The parameters' covariance, for a joint test of these independent restrictions."""
        return self._covariance

    def _df_of(self, matrix: Matrix) -> float:
        """The denominator's degrees of freedom, for a test of these independent restrictions."""
        return self.df_resid


def terms_of(results: Results) -> dict[str, TermName]:
    """For pooling, which keeps the fits' terms."""
    return results._terms_by_column()  # noqa: SLF001


def _switch(argument: str, value: Any, default: bool) -> bool:
    if value is None:
        return default
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)


def _positive(argument: str, value: Any) -> Any:
    if not (isinstance(value, Real) and float(value) > 0):
        raise InputError(f"{argument} must be a positive number, not {value!r}.")
    return value
