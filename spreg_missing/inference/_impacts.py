"""Direct, indirect and total effects, as they are shown to the user."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary

from spreg_missing.inference._tests import coefficient_table, critical_value, two_sided
from spreg_missing.report._plots import effects
from spreg_missing.report._summary import Rows, build_summary

EFFECTS = ["direct", "indirect", "total"]


class Impacts:
    """The average effect of raising a column by one: in the unit itself, in others, and in all.

    The frames have a row for each column of the design and a column for each effect.
    """

    def __init__(
        self, params: pd.DataFrame, bse: pd.DataFrame, about: Rows, df: Any = np.inf
    ) -> None:
        self.params, self.bse, self._about, self._df = params, bse, about, df

    @property
    def direct(self) -> pd.Series:
        return self.params["direct"]

    @property
    def indirect(self) -> pd.Series:
        return self.params["indirect"]

    @property
    def total(self) -> pd.Series:
        return self.params["total"]

    @property
    def tvalues(self) -> pd.DataFrame:
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided. NaN where the model itself makes the effect zero."""
        return two_sided(self.tvalues, self._df)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The `lower` and `upper` limits, indexed by effect and then by column."""
        margin = critical_value(alpha, self._df) * self.bse
        limits = {"lower": self.params - margin, "upper": self.params + margin}
        return pd.DataFrame({name: frame.unstack() for name, frame in limits.items()})

    def summary(self, alpha: float = 0.05) -> Summary:
        """A statsmodels summary."""
        df = self._df.unstack() if np.ndim(self._df) else self._df
        table = coefficient_table(self.params.unstack(), self.bse.unstack(), df, alpha)
        zero = (table["coef"] == 0) & (table["std err"] == 0)
        table.index = [f"{effect.capitalize()}: {name}" for effect, name in table.index]
        notes = ["Standard errors are by the delta method."]
        notes += ["Indirect effects that the model sets to zero are left out."] * int(zero.any())
        shown = table[~zero.to_numpy()].rename(columns={"coef": "effect"})
        return build_summary(
            "Impacts", (self._about[::2], self._about[1::2]), shown, ([], []), notes
        )

    def plot(self, ax: Any = None, alpha: float = 0.05) -> Any:
        """Each effect with its interval."""
        return effects(self.params, self.conf_int(alpha), 1 - alpha, ax)

    def __repr__(self) -> str:
        return repr(self.params)
