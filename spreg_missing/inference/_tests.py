"""The result of a chi-square test."""

from dataclasses import dataclass

from scipy import special


@dataclass(frozen=True)
class ChiSquareTest:
    statistic: float
    df: int
    pvalue: float


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    return ChiSquareTest(float(statistic), df, float(special.chdtrc(df, statistic)))
