"""What all results share: statsmodels' members, from estimates and their covariance."""

from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from spreg_missing._cache import Caching
from spreg_missing._errors import InputError
from spreg_missing._types import Matrix
from spreg_missing.inference._tests import coefficient_table, two_sided, with_limits


class UnavailableError(InputError, AttributeError):
    """An AttributeError too, so that statsmodels' tables leave the cell empty."""


class Results(Caching):
    _llf: float | None = None
    _why_no_llf = ""

    def __init__(
        self, model: Any, params: pd.Series, covariance: Matrix, nobs: int, use_t: bool
    ) -> None:
        names = params.index.tolist()
        if model.exog_names != names:  # Columns were dropped, and statsmodels reads names here.
            model = copy(model)
            model.exog_names = names
        self.model = model
        self._params, self._covariance = params, covariance
        self.nobs, self.use_t = nobs, use_t
        self.df_model = len(params) - ("Intercept" in params.index)
        self.df_resid: Any = nobs - len(params)

    @property
    def params(self) -> pd.Series:
        return self._params.copy()

    def cov_params(self) -> pd.DataFrame:
        names = self._params.index
        return pd.DataFrame(self._covariance, names, names, copy=True)

    @property
    def bse(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self._covariance)), self._params.index)

    @property
    def tvalues(self) -> pd.Series:
        return self._params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided: Student's t for least squares, and else normal."""
        return two_sided(self.tvalues, self._df)

    @property
    def _df(self) -> Any:
        return self.df_resid if self.use_t else np.inf

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        errors, df = np.sqrt(self._covariance.diagonal()), np.asarray(self._df)
        table = with_limits(self._params.to_numpy(), errors, alpha, df)
        return pd.DataFrame(table[:, 2:], self._params.index)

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
        return 2 * self._parameter_count - 2 * self.llf

    @property
    def bic(self) -> float:
        return float(np.log(self.nobs) * self._parameter_count - 2 * self.llf)

    def _coefficient_table(self, alpha: float) -> pd.DataFrame:
        return coefficient_table(self._params, self.bse, self._df, alpha)

    def t_test(self, r_matrix: Any, **options: Any) -> Any:
        """statsmodels' test of each linear hypothesis, such as ``"rho = 0.5"``."""
        return self._hypothesis("t_test", r_matrix, options)

    def wald_test(self, r_matrix: Any, **options: Any) -> Any:
        """statsmodels' joint test of linear hypotheses, such as ``"lag(x) = 0, rho = 0"``."""
        return self._hypothesis("wald_test", r_matrix, {"scalar": True, **options})

    def f_test(self, r_matrix: Any, **options: Any) -> Any:
        """`wald_test` as an F test."""
        return self.wald_test(r_matrix, use_f=True, **options)

    def _hypothesis(self, test: str, hypothesis: Any, options: dict[str, Any]) -> Any:
        # Imported here, as it takes longer than most fits.
        from statsmodels.base.model import LikelihoodModelResults

        names = self._params.index.tolist()
        model = SimpleNamespace(data=SimpleNamespace(cov_names=names, param_names=names))
        results = LikelihoodModelResults(
            model, self._params.to_numpy(), self._covariance, use_t=self.use_t
        )
        results.df_resid = min(np.min(self._df), 1e12) if self.use_t else self.df_resid
        try:
            return getattr(results, test)(hypothesis, **options)
        except Exception as error:  # Each of statsmodels' parsers has error classes of its own.
            raise InputError(
                f"Cannot test {hypothesis!r}: {error}\nThe parameters are {', '.join(names)}."
            ) from error
