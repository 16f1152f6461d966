"""Rubin's rules, with Barnard and Rubin's degrees of freedom."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from spreg_missing._errors import InputError, listing
from spreg_missing._types import Matrix, Vector
from spreg_missing.inference._results import Results
from spreg_missing.report._summary import Rows, build_summary


@dataclass(frozen=True)
class Rubin:
    """Each has the shape of one imputation's estimates."""

    mean: Vector
    se: Vector
    df: Vector
    fmi: Vector


def rubin(estimates: Any, variances: Any, df_complete: float = np.inf) -> Rubin:
    """The imputations run along the first axis."""
    m, added = len(estimates), (1 + 1 / len(estimates)) * np.var(estimates, axis=0, ddof=1)
    total = np.mean(variances, axis=0) + added
    share = added / np.where(total == 0, 1, total)
    with np.errstate(divide="ignore"):
        observed = df_complete * (1 - 2 / (df_complete + 3)) * np.maximum(1 - share, 1e-300)
        df = 1 / (share**2 / (m - 1) + 1 / observed)
    return Rubin(np.mean(estimates, axis=0), np.sqrt(total), df, share + 2 * (1 - share) / (df + 3))


class PooledResults(Results):
    """`df`, `fmi` (the fraction of missing information) and `relative_efficiency` are by name."""

    _why_no_llf = "each imputation has its own"

    def __init__(
        self,
        model: Any,
        estimates: pd.DataFrame,
        covariances: Matrix,
        nobs: int,
        df_complete: float,
    ) -> None:
        values, names, self.m = estimates.to_numpy(), estimates.columns, len(estimates)
        pooled = rubin(values, np.diagonal(covariances, axis1=1, axis2=2), df_complete)
        total = covariances.mean(axis=0) + (1 + 1 / self.m) * np.atleast_2d(np.cov(values.T))
        super().__init__(model, pd.Series(pooled.mean, names), total, nobs, True)
        self.df, self.fmi = pd.Series(pooled.df, names), pd.Series(pooled.fmi, names)
        self.relative_efficiency = 1 / (1 + self.fmi / self.m)
        self.df_resid = df_complete

    @property
    def _df(self) -> pd.Series:
        return self.df

    def _head(self) -> tuple[str, Rows, Rows, list[str]]:
        """The title, the two sides of the first panel, and the notes."""
        name = getattr(self.model, "endog_names", None)
        left = [("Dep. Variable", str(name)), ("No. Observations", f"{self.nobs}")] if name else []
        return "Pooled Results", [*left, ("Method", "Rubin's rules")], [], []

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels summary, with degrees of freedom and missing information."""
        title, left, right, notes = self._head()
        right += [
            ("Imputations", f"{self.m}"),
            ("Complete-data df", f"{self.df_resid:g}"),
            ("Least rel. efficiency", f"{self.relative_efficiency.min():.3f}"),
        ]
        table = self._coefficient_table(alpha).assign(df=self.df, FMI=self.fmi)
        notes = [*notes, "FMI is the fraction of the information that is missing."]
        return build_summary(title, (left, right), table, ([], []), notes)


def stacked_estimates(results: list[Any]) -> tuple[pd.DataFrame, Matrix]:
    """A row of estimates and a covariance matrix for each fit, in the first one's order."""
    if len(results) < 2:
        raise InputError(f"Pooling needs at least two fits, not {len(results)}.")
    if not all(hasattr(fit, "params") and hasattr(fit, "cov_params") for fit in results):
        raise InputError("pool() takes fits, with params and cov_params(): one for each table.")
    rows: list[pd.Series] = []
    covariances = []
    for place, fit in enumerate(results):
        if np.ndim(fit.params) != 1:
            raise InputError("pool() takes fits whose params are one vector.")
        names: Any = getattr(fit.params, "index", None)
        names = getattr(getattr(fit, "model", None), "exog_names", None) if names is None else names
        row = pd.Series(
            np.asarray(fit.params), names if np.size(names) == len(fit.params) else None
        )
        first = rows[0].index if rows else row.index
        if len(odd := first.symmetric_difference(row.index)):
            raise InputError(f"Fits 0 and {place} do not have the same parameters: {listing(odd)}.")
        order = row.index.get_indexer(first)
        rows.append(row.iloc[order])
        covariances.append(np.asarray(fit.cov_params(), float)[np.ix_(order, order)])
    return pd.DataFrame(rows).reset_index(drop=True), np.array(covariances)


def _complete_df(given: Any) -> float:
    if given is not None and not (isinstance(given, Real) and float(given) > 0):
        raise InputError(f"df_complete must be a positive number or None, not {given!r}.")
    return np.inf if given is None else float(given)


def pool(results: Iterable[Any], df_complete: float | None = None) -> PooledResults:
    """Combine the fits of one model to each completed table: this package's, or statsmodels'.

    `df_complete` is the residual degrees of freedom without gaps: by default, the fits' own.
    """
    fits = list(results) if isinstance(results, Iterable) else [results]
    estimates, covariances = stacked_estimates(fits)
    own = getattr(fits[0], "df_resid_inference", None) or getattr(fits[0], "df_resid", None)
    df = own if df_complete is None else df_complete
    name, *others = (getattr(getattr(fit, "model", None), "endog_names", None) for fit in fits)
    if unlike := [other for other in others if other != name]:
        raise InputError(f"The fits are of different responses: {name} and {unlike[0]}.")
    model = SimpleNamespace(exog_names=estimates.columns.tolist(), endog_names=name)
    return PooledResults(
        model, estimates, covariances, int(getattr(fits[0], "nobs", 0)), _complete_df(df)
    )


def pool_scalar(estimates: Any, variances: Any, df_complete: float | None = None) -> PooledResults:
    """Combine one quantity's estimates and squared standard errors, as "estimate"."""
    try:
        values = np.array([estimates, variances], float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] < 2:
        raise InputError("estimates and variances must be two or more numbers each, equally many.")
    if not np.isfinite(values).all() or (values[1] < 0).any():
        raise InputError("estimates and variances must be finite, and no variance negative.")
    model, frame = SimpleNamespace(exog_names=["estimate"]), pd.DataFrame({"estimate": values[0]})
    return PooledResults(model, frame, values[1, :, None, None], 0, _complete_df(df_complete))
