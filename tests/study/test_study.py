import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import delaunay, nearest

import spreg_missing as spm


@pytest.mark.parametrize("name", ["ols", "slm", "sdem", "sac", "car"])
def test_a_simulated_table_gives_its_parameters_back(name):
    rng, n = np.random.default_rng(0), 4000
    weights = spm.Weights(delaunay(n, rng), style="B" if name == "car" else "W")
    extra = {"error_weights": spm.Weights(nearest(n, 4, rng))} if name == "sac" else {}

    def model(table):
        return getattr(spm, name)("log(y) ~ x + offset(o)", table, weights, **extra)

    empty = model(pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "o"]).assign(y=np.nan))
    known = {
        "Intercept": 1,
        "x": 2,
        "lag(x)": -1,
        "rho": 0.5,
        "lambda": 0.14 if name == "car" else 0.4,
    }
    truth = {key: known[key] for key in reversed(empty.exog_names)}
    results = model(spm.simulate(empty, truth, scale=0.25, seed=0)).fit()
    assert (np.abs(results.params - pd.Series(truth)) / results.bse).max() < 3.5
    assert results.scale == pytest.approx(0.25, rel=0.08)


@pytest.mark.parametrize(
    ("params", "message"),
    [([1, 2], "3 finite numbers"), ({"INC": 1}, "must name"), ([1, 2, 1.5], "bounds")],
)
def test_bad_parameters_are_refused(columbus, params, message):
    with pytest.raises(spm.InputError, match=message):
        spm.simulate(spm.slm("CRIME ~ INC", *columbus), params)


def test_each_pattern_hides_its_share():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(5000, 3)), columns=list("xyz"))
    ways = {"scattered": None, "block": ["x", "y"], "mar": "x"}
    gaps = {
        p: spm.blank(table, "z", 0.3, pattern=p, by=by, seed=0).z.isna() for p, by in ways.items()
    }
    assert [gap.sum() for gap in gaps.values()] == [1500] * 3
    assert table.notna().all(axis=None)
    assert abs(table.x.corr(gaps["scattered"])) < 0.05
    assert (table.x + table.y)[gaps["block"]].max() < (table.x + table.y)[~gaps["block"]].min()
    assert 0.3 < table.x.corr(gaps["mar"]) < 0.5


def draw_normal(rng):
    complete = pd.DataFrame({"y": rng.normal(3, 2, 40)})
    return spm.blank(complete, "y", 0.375, seed=rng), complete


def test_the_table_has_the_known_sampling_distribution():
    estimators = {"ols": lambda t: spm.ols("y ~ 1", t).fit(), "half": lambda t: t.y.mean() / 2}
    found = spm.monte_carlo(draw_normal, estimators, truth={"Intercept": 3}, runs=400, seed=0)
    ols, half = found.loc["ols"].iloc[0], found.loc["half"].iloc[0]
    assert_allclose([ols.sd, ols.prediction_mae], [0.4, 2 * (2 / np.pi * 1.04) ** 0.5], rtol=0.1)
    assert_allclose([ols.bias, half.bias, ols.coverage], [0, -1.5, 0.95], atol=0.05)


def test_failures_are_counted_and_reported():
    def fussy(table):
        return {"m": 1 / int(table.y.mean() > 3)}

    with pytest.warns(spm.SpatialWarning, match=r"of 50 fussy fits failed.*ZeroDivisionError"):
        found = spm.monte_carlo(draw_normal, {"fussy": fussy}, truth={"m": 1}, runs=50, seed=0)
    assert 10 < found.failed.item() == 50 - found.runs.item() < 40


def test_cross_validation_is_a_holdout_of_each_fold(gappy):
    table = gappy[0][::-1]
    model = spm.slm("CRIME ~ INC", table, gappy[1])
    found = model.cross_validate(4, seed=0)
    assert found.folds.n.tolist() == [11, 10, 10, 10]
    rows = found.predictions.query("fold == 2")
    alone = model.fit(holdout=table.index.isin(rows.index))
    assert_allclose(alone.impute().loc[rows.index], rows.iloc[:, :4])
    assert found.folds.rmse[2] == pytest.approx(alone.holdout.rmse)
    assert found.mae == pytest.approx((found.predictions["mean"] - table.CRIME).abs().mean())
    assert len(model.cross_validate(blocks="EW").folds) == 2


def test_blocks_are_compact_and_harder_to_predict():
    table, weights = spm.datasets.load("elect80")
    model = spm.sem("log(pc_turnout) ~ log(pc_college)", table, weights)
    blocked, scattered = (model.cross_validate(7, blocks, seed=0) for blocks in (True, False))
    assert np.ptp(blocked.folds.n) <= 1
    fold, (i, j) = blocked.predictions.fold.to_numpy(), weights.sparse.nonzero()
    assert np.mean(fold[i] == fold[j]) > 0.92
    assert blocked.rmse > 1.2 * scattered.rmse
