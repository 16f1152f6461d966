import numpy as np
import pytest
from numpy.testing import assert_allclose

import spreg_missing as spm


def assert_columns(model, table, expected):
    results = model.fit()
    assert list(results.params.index) == ["Intercept", *expected]
    design = np.column_stack([np.ones(len(table)), *expected.values()])
    assert_allclose(results.params, np.linalg.lstsq(design, table.CRIME, rcond=None)[0], rtol=1e-8)


def test_lag_is_w_times_the_coded_columns(columbus):
    t, weights = columbus
    w = weights.sparse.toarray()
    t["g"] = np.resize(list("abc"), 49)
    formula = (
        "CRIME ~ lag(lag(INC)) + lag(log(INC) + factor(g)) + lag(INC:HOVAL) + lag(I(X + Y)) "
        "+ X:lag(Y) + log(lag(HOVAL)) + PLUMB"
    )
    expected = {
        "log(lag(HOVAL))": np.log(w @ t.HOVAL),
        "PLUMB": t.PLUMB,
        "X:lag(Y)": t.X * (w @ t.Y),
        "lag(log(INC))": w @ np.log(t.INC),
        "lag(factor(g)[T.b])": w @ (t.g == "b"),
        "lag(factor(g)[T.c])": w @ (t.g == "c"),
        "lag(I(X + Y))": w @ (t.X + t.Y),
        "lag(INC:HOVAL)": w @ (t.INC * t.HOVAL),
        "lag(lag(INC))": w @ w @ t.INC,
    }
    assert_columns(spm.ols(formula, t, weights), t, expected)


def test_slx_lags_the_intercept_unless_rows_sum_to_one(columbus):
    t, weights = columbus
    w = weights.restyle("B").sparse
    expected = {"INC": t.INC, "lag(Intercept)": w.sum(axis=1), "lag(INC)": w @ t.INC}
    assert_columns(spm.slx("CRIME ~ INC", t, w), t, expected)
    expected = {"INC": t.INC, "lag(INC)": weights.sparse @ t.INC}
    assert_columns(spm.slx("CRIME ~ INC", t, weights.sparse), t, expected)


@pytest.mark.parametrize(
    ("terms", "durbin", "names"),
    [
        ("INC + HOVAL", "~ HOVAL", ["INC", "HOVAL", "lag(HOVAL)"]),
        ("INC + log(X)", "~ . - INC", ["INC", "log(X)", "lag(log(X))"]),
        ("INC", "~ X", ["INC", "lag(X)"]),
        ("INC + lag(X)", True, ["INC", "lag(INC)", "lag(X)"]),
        ("lag(X) + INC + X", True, ["INC", "X", "lag(INC)", "lag(X)"]),
        ("INC + offset(X)", True, ["INC", "lag(INC)"]),
    ],
)
def test_durbin_terms_are_lagged_once(columbus, terms, durbin, names):
    found = spm.slm(f"CRIME ~ {terms}", *columbus, durbin=durbin).fit().params
    assert list(found.index) == ["Intercept", *names, "rho"]
    by_hand = " + ".join(names) + (" + offset(X)" if "offset" in terms else "")
    assert_allclose(found, spm.slm(f"CRIME ~ {by_hand}", *columbus).fit().params)


def test_lags_are_taken_after_rows_are_dropped(columbus):
    table, weights = columbus
    table.loc[[3, 20], "INC"] = np.nan
    kept = table.INC.notna().to_numpy()
    formula = "CRIME ~ lag(INC) + scale(lag(HOVAL)) + I(lag(INC)^2)"
    expected = spm.ols(formula, table[kept], weights.subset(kept)).fit().params
    assert_allclose(spm.ols(formula, table, weights, missing="drop").fit().params, expected)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("CRIME ~ lag(CRIME)", "slm"),
        ("log(CRIME) ~ lag(INC + CRIME)", "slm"),
        ("CRIME ~ I(lag(CRIME)^2)", "slm"),
        ("log(CRIME / X) ~ lag(log(CRIME)) + lag(log(X))", "slm"),
        ("CRIME ~ lag(INC, 2)", "never a shift in time"),
    ],
)
def test_lags_that_mean_something_else_are_refused(columbus, formula, message):
    with pytest.raises(spm.InputError, match=message):
        spm.sem(formula, *columbus)


def test_lagging_part_of_the_response_warns_unless_it_is_the_denominator(columbus):
    spm.sem("CRIME / X ~ lag(X)", *columbus)
    with pytest.warns(spm.SpatialWarning, match="CRIME is lagged"):
        spm.sem("CRIME / X ~ lag(CRIME)", *columbus)


def test_rounded_row_standardised_weights_get_no_lagged_intercept(columbus):
    model = spm.sdm("CRIME ~ INC", columbus[0], columbus[1].sparse.toarray().round(3))
    assert model.exog_names == ["Intercept", "INC", "lag(INC)", "rho"]


def test_columns_called_rho_and_lambda_keep_names_of_their_own(columbus):
    table = columbus[0].rename(columns={"INC": "rho", "HOVAL": "lambda"})
    found = spm.slm("CRIME ~ rho + lambda", table, columbus[1]).fit().params
    assert list(found.index) == ["Intercept", "`rho`", "`lambda`", "rho"]
    assert_allclose(found, spm.slm("CRIME ~ INC + HOVAL", *columbus).fit().params)
