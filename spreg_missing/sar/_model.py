"""The spatial regression model."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from spreg_missing._errors import InputError
from spreg_missing._types import Vector
from spreg_missing.formula._evaluate import caller_scope
from spreg_missing.inference._holdout import choose_holdout
from spreg_missing.linalg._grid import logdet_grid, rho_values
from spreg_missing.linalg._threads import workers
from spreg_missing.sar._data import ModelData
from spreg_missing.sar._estimate import PARAMETER
from spreg_missing.sar._fit import checked_likelihood, fit_design
from spreg_missing.sar._likelihood import Kind, gaussian_llf
from spreg_missing.sar._results import SpatialResults
from spreg_missing.sar._search import data_terms
from spreg_missing.weights._weights import Weights

TITLES = {
    "none": ("Linear Regression", "Spatially Lagged X Model"),
    "lag": ("Spatial Lag Model", "Spatial Durbin Model"),
    "error": ("Spatial Error Model", "Spatial Durbin Error Model"),
}
NAMES = {"none": ("OLS", "SLX"), "lag": ("SLM", "SDM"), "error": ("SEM", "SDEM")}


class SpatialModel:
    """A formula, a table and weights, ready to fit. Made by `slm`, `sem` and their kin."""

    def __init__(
        self,
        kind: Kind,
        formula: str,
        data: Any,
        weights: Any,
        id: Hashable | None,
        missing: str,
        durbin: bool | str,
    ) -> None:
        lags = isinstance(durbin, str) or durbin is True
        self._kind, self._name, self._title = kind, NAMES[kind][lags], TITLES[kind][lags]
        if weights is None and self._name != "OLS":
            raise InputError(f"{self._name.lower()}() needs weights. Only ols() does without.")
        weights = None if weights is None else Weights._as_given(weights)
        self._data = ModelData(formula, data, weights, id, missing, durbin, caller_scope())
        self.formula = formula

    @property
    def weights(self) -> Weights | None:
        """The weights in use: with missing="drop", those among the complete rows."""
        return self._data.weights

    @property
    def endog_names(self) -> str:
        return self._data.formula.response_name

    @cached_property
    def exog_names(self) -> list[str]:
        """As in statsmodels, the name of every parameter."""
        spatial = [PARAMETER[self._kind]] if self._kind in PARAMETER else []
        return [*self._data.design.names, *spatial]

    def fit(
        self,
        method: str = "ml",
        *,
        cov_type: str | None = None,
        holdout: float | ArrayLike | None = None,
        seed: Any = None,
        threads: int | None = None,
    ) -> SpatialResults:
        """Estimate the model.

        Parameters
        ----------
        method
            ``"ml"`` is exact maximum likelihood. ``"vml"`` alternates a grid search with plugging
            in the imputations, which overstates rho when responses are missing.
        cov_type
            ``"expected"`` or ``"observed"`` information. The default is the expected for complete
            data up to 20,000 units, as in R, and else the observed.
        holdout
            A share, or a boolean mask over the table's rows, of observed responses to hide.
            The results' `holdout` scores their imputations.
        seed
            For drawing that share: anything that `numpy.random.default_rng` takes.
        threads
            How many factorisations to run at once. The results do not depend on it.
        """
        data, design = self._data, self._data.design
        hidden = np.zeros(len(data.rows), bool)
        if holdout is not None:
            observed = np.zeros(len(data.index), bool)
            observed[data.rows] = ~np.isnan(design.response)
            hidden = choose_holdout(holdout, observed, data.index, seed)[data.rows]
            design = replace(design, response=np.where(hidden, np.nan, design.response))
        fit = fit_design(design, data.spatial, self._kind, method, cov_type, threads)
        return SpatialResults(self, fit, hidden)

    def profile(self, rhos: ArrayLike, *, threads: int | None = None) -> Vector:
        """The log-likelihood at each value of rho or lambda, maximised over everything else."""
        if self._kind == "none":
            raise InputError(f"{self._name.lower()}() has no spatial parameter to profile.")
        values, spatial = rho_values(rhos), self._data.spatial
        with workers(threads, spatial.matrix.nnz, "Profiling") as pool:
            likelihood = checked_likelihood(self._data.design, spatial, self._kind)
            logdets = logdet_grid(spatial, values.ravel(), pool)
            likelihood.prepare()
            half_logdets, ssr = data_terms(likelihood, values.ravel(), pool)
        llf = gaussian_llf(logdets - half_logdets, ssr, likelihood.nobs)
        return llf.reshape(values.shape)[()]

    def __repr__(self) -> str:
        return f"<{self._title}: {self.formula}>"
