import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import external, gappy_normal

import spreg_missing as spm
from spreg_missing import missing

WIDE = pd.DataFrame(
    {
        "who": list("vwxyz"),
        "a": [1, 1, 1, 2, 3],
        "b": [2, 4, None, None, 7],
        "c": [5, None, None, 1, 9],
    }
)
WAVES = ["a", "b", "c"]


@pytest.mark.parametrize(
    ("method", "b", "c"),
    [
        ("similar_mean", [2, 4, 3, 2, 7], [5, 4, 3, 1, 9]),
        ("carry_forward", [2, 4, 1, 2, 7], [5, 4, 1, 1, 9]),
    ],
)
def test_the_rules_wide_and_long(method, b, c):
    expected = WIDE.assign(b=np.array(b, float), c=np.array(c, float))
    assert missing.impute_panel(WIDE, WAVES, method).equals(expected)
    long = WIDE.melt("who", var_name="wave").dropna()[::-1]
    long["wave"] = pd.Categorical(long.wave, WAVES, ordered=True)
    filled = missing.impute_panel(long, "wave", method, id="who", value="value")
    assert_allclose(filled.pivot(index="who", columns="wave", values="value"), expected[WAVES])


@pytest.mark.parametrize("returns", [False, True])
def test_em_is_the_normal_models_imputation(returns):
    table = gappy_normal(100, 3, 0.2)
    table = table if returns else table.mask(table.isna().cummax(axis=1))
    assert_allclose(missing.impute_panel(table, WAVES), missing.em(table).impute(), atol=1e-7)


def test_new_samples_are_distinct_units_from_outside_the_sample():
    population = pd.DataFrame({"a": np.arange(9.0), "b": np.arange(9.0) + 100})
    sample = population[:6].assign(b=population.b[:3])
    filled = missing.impute_panel(sample, ["a", "b"], "new_sample", population=population, seed=0)
    assert sorted(filled.b) == [100, 101, 102, 106, 107, 108]


def test_the_mean_changes_error_allows_for_the_imputation():
    table = gappy_normal(1000, 2, 0)
    table.loc[500:, "b"] = np.nan
    found = missing.mean_change(table, ["a", "b"], seed=0, resamples=1000)
    # The regression estimator's variance: its errors in half the units, the rest in all.
    (slope, _), (ssr,), *_ = np.polyfit(*table.dropna().to_numpy().T, 1, full=True)
    variance = ssr / 500**2 + (1 - slope) ** 2 * table.a.var() / 1000
    assert found.bse["b - a"] == pytest.approx(np.sqrt(variance), rel=0.08)
    assert found.params["b - a"] == pytest.approx(missing.em(table).mean @ [-1, 1])
    assert "b - a" in found.summary().as_text()


def test_the_criteria_have_their_theoretical_values():
    found = missing.compare_imputations(
        gappy_normal(100_000, 2, 0), ["a", "b"], sample_size=200, share=0.2, runs=1500, seed=0
    )
    assert_allclose(found.relative_bias, [0, 0.2, 0, 0.2], atol=0.01)
    assert found.relative_efficiency["em"] == pytest.approx(1 / (0.75 / 0.8 + 0.25), abs=0.05)
    assert_allclose(found.predictive_accuracy[["em", "new_sample"]], [0.85**0.5, 0.8], atol=0.01)
    assert found.change_accuracy["new_sample"] == pytest.approx(0.1, abs=0.01)
    assert found.estimation_accuracy["em"] == pytest.approx(0.75 * (1 / 160 - 1 / 200), rel=0.4)


def test_em_is_the_best_predictor_in_the_wage_panel():
    wages = external("incomplete/wages_wide.csv")
    waves = [name for name in wages if "lwage" in name]
    found = missing.compare_imputations(wages, waves, sample_size=200, share=0.1, runs=200, seed=0)
    assert found.predictive_accuracy.idxmax() == "em"
    assert found.relative_bias["em"] < found.relative_bias["carry_forward"] / 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["a"],), "two or more"),
        ((["a", "d"],), "not a column"),
        ((["a", "who"],), "who must hold finite numbers"),
        (("a",), "For a long one"),
        ((WAVES, "new_sample"), "needs population"),
        ((["b", "c"], "carry_forward"), "units 2, 3 lack"),
    ],
)
def test_bad_panels_are_refused(arguments, message):
    with pytest.raises(spm.InputError, match=message):
        missing.impute_panel(WIDE, *arguments)


def test_times_in_text_go_by_their_numbers_or_are_refused():
    long = pd.DataFrame(
        {"who": list("vvvww"), "t": ["w1", "w2", "w10", "w1", "w2"], "v": [1, 2, 3, 4, 5]}
    )
    how = {"method": "carry_forward", "id": "who", "value": "v"}
    filled = missing.impute_panel(long.assign(sex=list("fffmm")), "t", **how)
    assert filled.iloc[-1].tolist() == ["w", "w10", 5, "m"]
    with pytest.raises(spm.InputError, match="order of t"):
        missing.impute_panel(long.replace({"w1": "pre", "w2": "post"}), "t", **how)


def test_labels_that_do_not_identify_the_sample_are_refused():
    population = gappy_normal(20, 2, 0)
    sample = spm.blank(population[10:].reset_index(), "b", 0.3, seed=0)
    with pytest.raises(spm.InputError, match="who was sampled"):
        missing.impute_panel(sample, ["a", "b"], "new_sample", population=population)
