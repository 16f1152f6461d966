import csv
import io
import re

import pytest
from statsmodels.iolib.summary import Summary

import spreg_missing as spm


def test_the_summary_shows_the_fit_the_tests_and_the_holdout(gappy):
    results = spm.sdm("CRIME ~ INC", *gappy).fit(holdout=0.1, seed=1)
    summary = results.summary()
    assert isinstance(summary, Summary)
    text, ols = str(summary), spm.slx("CRIME ~ INC", *gappy).fit(holdout=0.1, seed=1)
    for label, value in {
        "No. Units": 49,
        "No. Observations": results.nobs,
        "No. Missing": results.n_missing,
        "Islands": 0,
        "Log-Likelihood": results.llf,
        "AIC": results.aic,
        "BIC": results.bic,
        "Adj. R-squared": results.rsquared_adj,
        "LR test of rho": 2 * (results.llf - ols.llf),
        "Moran's I (OLS resid.)": ols.moran().I,
        "Prob (Moran, OLS)": ols.moran().pvalue,
        "Moran's I (model resid.)": results.moran().I,
        "Held-out RMSE": results.holdout.rmse,
        "Held-out MAE": results.holdout.mae,
        "Held-out 95% coverage": results.holdout.coverage,
    }.items():
        shown = re.search(re.escape(label) + r": +(\S+)", text)[1]
        assert float(shown) == pytest.approx(value, abs=5e-4), label
    row = next(line for line in text.splitlines() if line.startswith("rho ")).split()[1:]
    columns = results.params, results.bse, results.tvalues, results.pvalues
    expected = [*(column["rho"] for column in columns), *results.conf_int().loc["rho"]]
    assert [float(cell) for cell in row] == pytest.approx(expected, abs=5e-4)
    assert len({len(line) for line in text.split("\n\n")[0].splitlines()}) == 1


@pytest.mark.parametrize(("style", "shown"), [("W", "W"), ("B", "B"), ("U", "raw")])
def test_a_bare_matrix_is_used_as_it_is_and_its_style_shown(columbus, style, shown):
    table, weights = columbus[0], columbus[1].restyle(style)
    results = spm.slm("CRIME ~ INC", table, weights.sparse).fit()
    assert results.params.equals(spm.slm("CRIME ~ INC", table, weights).fit().params)
    assert re.search(f"Weights style: +{shown} ", str(results.summary()))


def test_vml_says_that_it_overstates_rho(gappy):
    assert "overstates rho" in str(spm.slm("CRIME ~ INC", *gappy).fit("vml").summary())


def test_users_text_stays_text_in_every_format(columbus):
    table = columbus[0].rename(columns={"INC": "=1+1", "HOVAL": "<b>&\\x_", "CRIME": "<i>"})
    summary = spm.ols("`<i>` ~ `=1+1` + `<b>&\\x_` + log(X, 2) + I(Y^2)", table).fit().summary()
    assert "&lt;b&gt;&amp;" in summary.as_html()
    assert not re.search("<[bi]>", summary.as_html())
    assert r"$<$b$>$\&\textbackslash{}x\_" in summary.as_latex()
    assert "^" not in summary.as_latex()
    first_cells = [row[0] for row in csv.reader(io.StringIO(summary.as_csv()))]
    assert {"'=1+1", "log(X, 2)"} <= set(first_cells)


@pytest.mark.parametrize("title", [None, "", "A title that is wider than the tables " * 3])
def test_the_text_is_what_statsmodels_makes_of_the_tables(columbus, title):
    summary = spm.slm("CRIME ~ INC + I(HOVAL^2)", *columbus).fit().summary(title=title)
    lines = summary.as_text().splitlines()
    head, *others = (table.as_text().splitlines() for table in summary.tables)
    expected = head + [line for table in others for line in table[1:]]
    assert lines[: len(expected)] == expected
    assert summary.as_text().splitlines() == lines


def test_the_text_shows_a_change_to_the_tables(columbus):
    summary = spm.slm("CRIME ~ INC", *columbus).fit().summary()
    summary.tables[1][2][0].data = "Income"
    assert "\nIncome " in summary.as_text()
