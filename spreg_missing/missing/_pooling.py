"""Rubin's rules, with Barnard and Rubin's degrees of freedom."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.iolib.summary import Summary

from spreg_missing._utils._arrays import as_floats
from spreg_missing._utils._errors import InputError, listing
from spreg_missing._utils._types import Matrix, Vector
from spreg_missing.formula._term_names import TermName
from spreg_missing.inference._results import FitLike, Results, UnavailableError
from spreg_missing.inference._wald import contrast_covariance, whitening
from spreg_missing.missing._joint import joint_df
from spreg_missing.missing._pooled_model import PooledModel, terms_of_fit, terms_of_model
from spreg_missing.report._summary import Rows, build_summary, relabelled


@dataclass(frozen=True)
class Rubin:
    """Each has the shape of one imputation's estimates."""

    mean: Vector
    se: Vector
    df: Vector
    fmi: Vector


def rubin(estimates: Any, variances: Any, df_complete: float = np.inf) -> Rubin:
    """The imputations run along the first axis."""
    m = len(estimates)
    # The total variance is T = W + (1 + 1/m) B, from those within and between the imputations.
    within = np.mean(variances, axis=0)
    due_to_gaps = (1 + 1 / m) * np.var(estimates, axis=0, ddof=1)
    total = within + due_to_gaps
    share = due_to_gaps / np.where(total == 0, 1, total)
    # Barnard and Rubin: 1 / df = 1 / df_large_sample + 1 / df_observed. The first is
    # (m - 1) / share^2, and the second is (v + 1) / (v + 3) v (1 - share) for v = df_complete.
    with np.errstate(divide="ignore"):
        df_observed = df_complete * (1 - 2 / (df_complete + 3)) * np.maximum(1 - share, 1e-300)
        df = 1 / (share**2 / (m - 1) + 1 / df_observed)
    fmi = share + 2 * (1 - share) / (df + 3)
    return Rubin(mean=np.mean(estimates, axis=0), se=np.sqrt(total), df=df, fmi=fmi)


class PooledResults(Results):
    """Estimates pooled over imputations by Rubin's rules.

    Attributes
    ----------
    m : int
        The number of imputations.
    df : Series
        Each parameter's degrees of freedom, by Barnard and Rubin's rule.
    fmi : Series
        Each parameter's fraction of missing information.
    relative_efficiency : Series
        Of `m` imputations against infinitely many: ``1 / (1 + fmi / m)``.
    df_resid : float
        The residual degrees of freedom without gaps.
    nobs : int or None
        None unless every fit has the same number of observations.
    """

    _why_no_llf = "each imputation has its own"

    def __init__(
        self,
        model: Any,
        estimates: pd.DataFrame,
        covariances: Matrix,
        sizes: Collection[int],
        df_complete: float,
    ) -> None:
        names = estimates.columns
        self.m = len(estimates)
        self._estimates = estimates.to_numpy()
        self._within = covariances.mean(axis=0)
        between = np.atleast_2d(np.cov(self._estimates.T))
        total = self._within + (1 + 1 / self.m) * between
        pooled = rubin(self._estimates, np.diagonal(covariances, axis1=1, axis2=2), df_complete)
        super().__init__(model, pd.Series(pooled.mean, names), total, nobs=0, use_t=True)
        self._sizes = sorted(set(sizes))  # the fits' numbers of observations, if those are known
        self.nobs = self._sizes[0] if len(self._sizes) == 1 else None
        self.df = pd.Series(pooled.df, names)
        self.fmi = pd.Series(pooled.fmi, names)
        self.relative_efficiency = 1 / (1 + self.fmi / self.m)
        self.df_resid = df_complete

    @property
    def _df(self) -> pd.Series:
        return self.df

    @property
    def _short_title(self) -> str:
        return "Pooled"

    @property
    def _heading(self) -> str:
        return "Estimates pooled by Rubin's rules"

    def _terms_by_column(self) -> dict[str, TermName]:
        return terms_of_model(self.model)

    @property
    def get_prediction(self) -> Any:
        """Not available: `pool` keeps only the fits' estimates."""
        raise UnavailableError(
            'pool() keeps only the estimates, so it cannot predict. Use fit("mi"), which does, or '
            "pool each fit's prediction with pool_scalar()."
        )

    def _variance_increase(self, matrix: Matrix) -> float:
        """What the gaps add to these contrasts' variance, as a share of it, on average."""
        standardising = whitening(contrast_covariance(matrix, self._within))
        contrasts = (self._estimates - self._params.to_numpy()) @ matrix.T @ standardising.T
        return float((1 + 1 / self.m) * contrasts.var(axis=0, ddof=1).mean())

    def _joint_covariance(self, matrix: Matrix) -> Matrix:
        """A few imputations estimate a whole matrix badly, so D1 takes one share for it all."""
        if len(matrix) == 1:
            return self._covariance
        return (1 + self._variance_increase(matrix)) * self._within

    def _df_of(self, matrix: Matrix) -> float:
        if len(matrix) > 1:
            return joint_df(len(matrix), self.m, self._variance_increase(matrix), self.df_resid)
        variances = np.full(self.m, contrast_covariance(matrix, self._within)[0, 0])
        return float(rubin(self._estimates @ matrix[0], variances, self.df_resid).df)

    def _head(self) -> tuple[str, Rows, Rows, list[str]]:
        """The title, the two sides of the first panel, and the notes."""
        left = []
        name = getattr(self.model, "endog_names", None)
        if name:
            left.append(("Dep. Variable", listing(name) if isinstance(name, list) else str(name)))
        if self.nobs is not None:
            left.append(("No. Observations", f"{self.nobs}"))
        elif self._sizes:
            left.append(("No. Observations", f"{self._sizes[0]} to {self._sizes[-1]}"))
        return "Pooled Results", [*left, ("Method", "Rubin's rules")], [], []

    def summary(
        self,
        alpha: float = 0.05,
        *,
        title: str | None = None,
        xname: Sequence[str] | None = None,
        yname: str | None = None,
    ) -> Summary:
        """Tabulate the estimates, with their degrees of freedom and missing information.

        Parameters
        ----------
        alpha : float, default 0.05
            One less the level of the intervals.
        title : str, optional
            In place of the model's.
        xname : list of str, optional
            A name for each of `params`.
        yname : str, optional
            A name for the response.

        Returns
        -------
        statsmodels.iolib.summary.Summary
            Print it, or call its `as_latex`, `as_html` or `as_csv`.

        Examples
        --------
        >>> pooled = spm.missing.pool_scalar([1.0, 2.0, 3.0], [1.0, 1.0, 1.0])
        >>> "estimate" in pooled.summary().as_text()
        True
        """
        own_title, left, right, notes = self._head()
        right.append(("Imputations", f"{self.m}"))
        if np.isfinite(self.df_resid):
            right.append(("Complete-data df", f"{self.df_resid:.10g}"))
        else:
            notes.append("The sample is taken to be large. For a small one, pass df_complete.")
        if self.relative_efficiency.notna().all():
            right.append(("Least rel. efficiency", f"{self.relative_efficiency.min():.3f}"))
        else:
            notes.append("A figure is blank where some fit has no standard error for it.")
        table = self._coefficient_table(alpha).assign(df=self.df, FMI=self.fmi)
        notes.append("FMI is the fraction of the information that is missing.")
        summary = build_summary(own_title, (left, right), table, ([], []), notes)
        return relabelled(summary, title, xname, yname, len(self._params))


def stacked_estimates(results: list[Any]) -> tuple[pd.DataFrame, Matrix]:
    """A row of estimates and a covariance matrix for each fit, in the first one's order."""
    if len(results) < 2:
        raise InputError(f"Pooling needs at least two fits, not {len(results)}.")
    if not all(hasattr(fit, "params") and hasattr(fit, "cov_params") for fit in results):
        raise InputError("pool() takes fits, with params and cov_params(): one for each table.")
    rows = []
    covariances = []
    for place, fit in enumerate(results):
        params = fit.params
        if np.ndim(params) != 1:
            raise InputError("pool() takes fits whose params are one vector.")
        names = _names_of(params, fit)
        if not place:
            first = names
        order = np.arange(len(names))
        if not (names.equals(first) and names.is_unique):
            unshared = first.symmetric_difference(names)
            if len(unshared):
                raise InputError(
                    f"Fits 0 and {place} do not have the same parameters: {listing(unshared)}."
                )
            order = names.get_indexer(first)
        rows.append(np.asarray(params)[order])
        covariances.append(np.asarray(fit.cov_params(), float)[np.ix_(order, order)])
    return pd.DataFrame(rows, columns=first), np.array(covariances)


def _names_of(params: Any, fit: Any) -> pd.Index:
    """A fit to plain arrays has its names, if any, only in its model."""
    names: Any = getattr(params, "index", None)
    if names is None:
        names = getattr(getattr(fit, "model", None), "exog_names", None)
    if names is None or np.size(names) != len(params):
        return pd.RangeIndex(len(params))
    return names if isinstance(names, pd.Index) else pd.Index(names)


def _complete_df(given: Any) -> float:
    if given is None:
        return np.inf
    if not (isinstance(given, Real) and float(given) > 0):
        raise InputError(f"df_complete must be a positive number or None, not {given!r}.")
    return float(given)


def _own_df(fits: list[Any]) -> float | None:
    """The least of the fits' residual degrees of freedom, if they have any."""
    known = []
    for fit in fits:
        # With clustered errors, statsmodels tests on the first of these.
        df = getattr(fit, "df_resid_inference", None) or getattr(fit, "df_resid", None)
        if df is not None:
            known.append(df)
    return min(known, default=None)


def _sizes(fits: list[Any]) -> list[int]:
    """Each fit's number of observations, or nothing unless all are known."""
    each = [getattr(fit, "nobs", None) for fit in fits]
    known = [int(float(size)) for size in each if isinstance(size, Real) and float(size) > 0]
    return known if len(known) == len(fits) else []


def _response_name(fits: list[Any]) -> Any:
    """None if it is not known. statsmodels calls any response that has no name "y"."""
    models = [getattr(fit, "model", None) for fit in fits]
    names = [getattr(model, "endog_names", None) for model in models]
    unlike = [name for name in names if name != names[0]]
    if unlike:
        raise InputError(f"The fits are of different responses: {names[0]} and {unlike[0]}.")
    response = getattr(getattr(models[0], "data", None), "orig_endog", None)
    is_named = response is None or hasattr(response, "columns") or getattr(response, "name", None)
    if not is_named and names[0] in ("y", ["y1", "y2"]):
        return None
    return names[0]


def pool(results: Iterable[FitLike], df_complete: float | None = None) -> PooledResults:
    """Combine the fits of one model to each of m completed tables, by Rubin's rules.

    The estimate is the mean of the m. Its covariance is ``W + (1 + 1/m) B``, where W is the mean
    of the fits' covariances and B is the covariance between their estimates.

    Parameters
    ----------
    results : iterable of results
        Two or more fits: this package's, or statsmodels'.
    df_complete : float, optional
        The residual degrees of freedom without gaps. By default, the least of the fits' own.

    Returns
    -------
    PooledResults
        With `params`, `bse`, `df`, `fmi`, `wald_test()` and `summary()`.

    References
    ----------
    Rubin, D. B. (1987). Multiple Imputation for Nonresponse in Surveys. Wiley.

    Barnard, J. and Rubin, D. B. (1999). Small-sample degrees of freedom with multiple imputation.
    Biometrika 86, 948-955.

    Examples
    --------
    >>> data, _ = spm.datasets.load("columbus")
    >>> table = spm.blank(data[["CRIME", "INC", "HOVAL"]], "INC", 0.2, seed=1)
    >>> tables = spm.missing.multiple_imputation(table, m=5, seed=1)
    >>> pooled = spm.missing.pool(spm.ols("CRIME ~ INC", each).fit() for each in tables)
    >>> print(f"{pooled.params['INC']:.1f}")
    -2.0
    """
    fits = list(results) if isinstance(results, Iterable) else [results]
    estimates, covariances = stacked_estimates(fits)
    df = _complete_df(_own_df(fits) if df_complete is None else df_complete)
    model = PooledModel(estimates.columns.tolist(), _response_name(fits), terms_of_fit(fits[0]))
    return PooledResults(model, estimates, covariances, _sizes(fits), df)


def pool_scalar(
    estimates: ArrayLike, variances: ArrayLike, df_complete: float | None = None
) -> PooledResults:
    """Combine one quantity's estimates from each completed table, by Rubin's rules.

    Parameters
    ----------
    estimates : array_like
        One for each imputation.
    variances : array_like
        Their squared standard errors.
    df_complete : float, optional
        The degrees of freedom without gaps. By default, the sample is taken to be large.

    Returns
    -------
    PooledResults
        As from `pool`, with one parameter called ``"estimate"``.

    Examples
    --------
    >>> pooled = spm.missing.pool_scalar([1.0, 2.0, 3.0], [1.0, 1.0, 1.0])
    >>> print(f"{pooled.params['estimate']:.1f} ({pooled.bse['estimate']:.3f})")
    2.0 (1.528)
    """
    try:
        values = np.array([as_floats(estimates), as_floats(variances)])
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] < 2:
        raise InputError("estimates and variances must be two or more numbers each, equally many.")
    if not np.isfinite(values).all() or (values[1] < 0).any():
        raise InputError("estimates and variances must be finite, and no variance negative.")
    model = PooledModel(["estimate"], None, {})
    frame = pd.DataFrame({"estimate": values[0]})
    covariances = values[1].reshape(-1, 1, 1)
    return PooledResults(model, frame, covariances, [], _complete_df(df_complete))
