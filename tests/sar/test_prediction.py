"""Predictions for other rows."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support import delaunay, draw

import spreg_missing as spm

FORMULA = "CRIME ~ scale(INC) + g + lag(HOVAL)"
NEW = np.arange(49) % 7 == 2


@pytest.fixture
def split(columbus):
    table, weights = columbus
    table["g"] = np.array(["a", "b", "c"])[np.arange(49) % 3]
    return table, weights, spm.slm(FORMULA, table[~NEW], weights.subset(~NEW)).fit()


def dense_conditional(table, weights, results):
    w, inc = weights.sparse.toarray(), table.INC[~NEW]
    x = [np.ones(49), (table.INC - inc.mean()) / inc.std(), table.g == "b", table.g == "c"]
    a = np.eye(49) - results.params["rho"] * w
    mean = np.linalg.solve(a, np.column_stack([*x, w @ table.HOVAL]) @ results.params[:-1])
    p = a.T @ a
    return mean[NEW] - np.linalg.solve(p[NEW][:, NEW], p[NEW][:, ~NEW] @ (table.CRIME - mean)[~NEW])


def test_new_units_are_missing_responses_in_the_joint_weights(split):
    table, weights, results = split
    expected = dense_conditional(table, weights, results)
    for new in (table[NEW], table[NEW].drop(columns="CRIME")[::-1]):
        found = results.predict(new, weights)
        assert found.index.equals(new.index)
        assert_allclose(found.sort_index(), expected)
    whole = results.predict(table.assign(CRIME=table.CRIME.mask(NEW)), weights)
    assert_allclose(whole[NEW], expected)


def test_weights_without_ids_go_by_row_numbers_or_else_old_then_new(split):
    table, weights, _ = split
    table, w = table.drop(columns="POLYID"), weights.sparse
    old = table[~NEW].reset_index(drop=True)
    results = spm.slm(FORMULA, old, weights.subset(~NEW).sparse).fit()
    expected, order = dense_conditional(table, weights, results), np.argsort(NEW, kind="stable")
    assert_allclose(results.predict(table[NEW].reset_index(), w[order][:, order]), expected)
    dropped = spm.slm(FORMULA, table.assign(CRIME=table.CRIME.mask(NEW)), w, missing="drop").fit()
    assert_allclose(dropped.predict(table[NEW], w), expected)


def test_changed_covariates_move_the_mean_by_the_total_impact(columbus):
    table, weights = columbus
    results = spm.sdm("CRIME ~ INC + HOVAL", table, weights).fit()
    richer = results.predict(table.assign(INC=table.INC + 1)[::-1], kind="reduced")
    assert_allclose(richer - results.predict(kind="reduced"), results.impacts().total["INC"])


def test_least_squares_predicts_as_statsmodels_does(split):
    table, formula = split[0].astype({"g": "category"}), "CRIME ~ INC + g"
    new = pd.DataFrame({"INC": [5.0, 20], "g": ["c", "c"]})
    theirs = smf.ols(formula, table).fit().get_prediction(new).summary_frame()
    results = spm.ols(formula, table).fit()
    assert_allclose(results.predict(new, kind="trend", se=True), theirs.iloc[:, :4])
    assert_allclose(results.predict(new, se=True).iloc[:, 2:], theirs.iloc[:, 4:])


def test_the_trend_of_a_spatial_model_needs_no_weights(columbus):
    results = spm.sem("CRIME ~ INC", *columbus).fit()
    assert results.predict({"INC": [2]}, kind="trend")[0] == pytest.approx(
        results.params @ [1, 2, 0]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, w: (t.assign(g="z"), w), "g has a level that the fit did not see: z"),
        (lambda t, w: (t.assign(INC=np.nan), w), "INC is missing in 7 rows"),
        (lambda t, w: (t.drop(columns="INC"), w), "no column 'INC'"),
        (lambda t, w: (t.assign(HOVAL="high"), w), "HOVAL"),
        (lambda t, w: (t.drop(columns="POLYID"), w), "needs the column 'POLYID'"),
        (lambda t, w: (t, None), "needs weights="),
        (lambda t, w: (t[:3], w), "42 fitted ones and the 3"),
        (lambda t, w: (t, w.restyle("B")), "style"),
        (lambda t, w: (t.assign(POLYID=t.POLYID + 1), w), "POLYID does not hold"),
    ],
)
def test_bad_new_data_is_refused(split, change, message):
    table, weights, results = split
    with pytest.raises(spm.InputError, match=message):
        results.predict(*change(table[NEW], weights))


@pytest.mark.parametrize("term", ["rank(INC)", "I(INC > np.median(INC))"])
def test_a_term_that_new_rows_would_change_is_refused(columbus, term):
    with pytest.raises(spm.InputError, match="depends on the other rows"):
        spm.ols(f"CRIME ~ {term}", columbus[0]).fit().predict({"INC": [10] * 9})


def test_leaving_one_out_covers_at_its_level():
    rng = np.random.default_rng(0)
    weights = spm.Weights(delaunay(6000, rng))
    table = draw("lag", weights, 0.7, rng, 0.3)
    found = spm.slm("y ~ x + z", table, weights).fit().predict(se=True)
    assert table.truth.between(found.lower, found.upper).mean() == pytest.approx(0.95, abs=0.01)


def test_a_reset_index_does_not_move_the_old_units(split):
    table, weights, results = split
    expected, bare = dense_conditional(table, weights, results), table.drop(columns="POLYID")
    new, named = (
        bare[NEW].reset_index(drop=True),
        spm.Weights(weights, [f"u{i}" for i in range(49)]),
    )
    gappy = bare.assign(CRIME=bare.CRIME.mask(NEW))
    dropped = spm.slm(FORMULA, gappy, weights.sparse, missing="drop").fit()
    assert_allclose(dropped.predict(new, weights.sparse), expected)
    by_position = spm.slm(FORMULA, bare[~NEW].reset_index(), named.subset(~NEW)).fit()
    assert_allclose(by_position.predict(new, named), expected)


@pytest.mark.parametrize("style", ["C", "U", "minmax"])
def test_a_link_keeps_its_weight_on_a_larger_map(columbus, style):
    table, old = columbus[0].assign(y=columbus[0].CRIME + 1), np.arange(49) < 20
    found = [
        spm.slm("log(y) ~ INC", table[old], w.subset(old)).fit().predict(table[~old].assign(y=0), w)
        for w in map(columbus[1].restyle, ("B", style))
    ]
    assert_allclose(*found, rtol=1e-6)
