"""Tests and intervals from the normal, t and chi-square distributions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spreg_missing._utils._arguments import fraction
from spreg_missing._utils._types import Matrix, Vector

INTERVAL = ["mean", "se", "lower", "upper"]
# Stands for infinite degrees of freedom, which SciPy's t and F distributions do not take.
LARGEST_DF = 1e9  # With more, older releases of it lose digits of the F distribution.
QUADRATURE_NODES = 48
MIN_PRINTED_PVALUE = 1e-300


@dataclass(frozen=True)
class ChiSquareTest:
    """A test whose statistic is chi-square under the null hypothesis.

    Attributes
    ----------
    statistic : float
    df : int
        The degrees of freedom.
    pvalue : float
        The chance of a larger statistic.
    """

    statistic: float
    df: int
    pvalue: float

    def __str__(self) -> str:
        return f"chi2({self.df}) = {self.statistic:.2f}, {printed_pvalue(self.pvalue)}"


def printed_pvalue(pvalue: float) -> str:
    """As a printed test ends. One that has underflowed is not shown as zero."""
    if pvalue < MIN_PRINTED_PVALUE:
        return f"p < {MIN_PRINTED_PVALUE:g}"
    return f"p = {pvalue:.3f}" if pvalue >= 1e-3 else f"p = {pvalue:.1e}"


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    return ChiSquareTest(float(statistic), df, float(special.chdtrc(df, statistic)))


def two_sided(statistic: Any, df: Any) -> Any:
    """Student's p-value, which with an infinite df is the normal one."""
    lower_point = -np.abs(statistic)
    if np.all(np.isinf(df)):
        return 2 * special.ndtr(lower_point)
    return 2 * special.stdtr(np.minimum(df, LARGEST_DF), lower_point)


def critical_value(alpha: float, df: Any = np.inf) -> Any:
    """The multiple of a standard error that gives a two-sided interval."""
    alpha = fraction("alpha", alpha)
    if np.all(np.isinf(df)):
        return -special.ndtri(alpha / 2)
    return -special.stdtrit(np.minimum(df, LARGEST_DF), alpha / 2)


def with_limits(mean: Vector, se: Vector, alpha: float, df: Any = np.inf) -> Matrix:
    """The columns of `INTERVAL`."""
    margin = critical_value(alpha, df) * se
    return np.column_stack([mean, se, mean - margin, mean + margin])


def coefficient_table(params: pd.Series, bse: pd.Series, df: Any, alpha: float) -> pd.DataFrame:
    """A row for each parameter, under statsmodels' headings. All three are in one order."""
    letter = "z" if np.all(np.isinf(df)) else "t"
    estimates = params.to_numpy()
    errors = bse.to_numpy()
    df = np.asarray(df)
    with np.errstate(all="ignore"):  # An error may be zero or infinite.
        margin = critical_value(alpha, df) * errors
        statistics = estimates / errors
        columns = {
            "coef": estimates,
            "std err": errors,
            letter: statistics,
            f"P>|{letter}|": two_sided(statistics, df),
            f"[{alpha / 2:g}": estimates - margin,
            f"{1 - alpha / 2:g}]": estimates + margin,
        }
    return pd.DataFrame(np.column_stack(list(columns.values())), params.index, list(columns))


def transformed(table: Matrix, undo: Callable[[Matrix], Matrix]) -> Matrix:
    """Mean, standard error and limits of a monotone function of each normal variable.

    The moments are by Gauss-Hermite quadrature. Both tables have the columns of `INTERVAL`.
    """
    nodes, weights = np.polynomial.hermite_e.hermegauss(QUADRATURE_NODES)
    weights = weights / weights.sum()
    normal_mean = table[:, :1]
    normal_se = table[:, 1:2]
    values = undo(normal_mean + normal_se * nodes)
    mean = values @ weights
    se = np.sqrt((values - mean[:, None]) ** 2 @ weights)
    limits = np.sort(undo(table[:, 2:]), axis=1)  # A decreasing function swaps them.
    return np.column_stack([mean, se, limits])
