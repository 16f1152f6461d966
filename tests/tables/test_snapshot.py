"""A model keeps its own copy of the columns that it uses, whatever their types and labels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import spreg_missing as spm
from spreg_missing.tables._snapshot import Snapshot

INDEXES = {
    "default": pd.RangeIndex(3),
    "repeated": pd.Index([7, 2, 7], name="unit"),
    "dates": pd.to_datetime(["2003", "2001", "2003"]),
    "levels": pd.MultiIndex.from_tuples([("b", 1), ("a", 1), ("a", 1)]),
}


def every_type(index):
    columns = {
        "float": [1.5, np.nan, 3.0],
        "float32": np.array([1, 2, 3], np.float32),
        "long": [2**60, 2**60 + 1, 3],
        "unsigned": np.array([1, 2, 3], np.uint8),
        "bool": [True, False, True],
        "nullable": pd.array([1, None, 3], "Int64"),
        "object": pd.Series(["a", None, "b"], dtype=object),
        "text": pd.array(["a", None, "b"], "string"),
        "category": pd.Categorical(["b", "a", "b"], ["b", "a", "c"]),
        "date": pd.to_datetime(["2001", "2002", "2003"], utc=True),
    }
    return pd.DataFrame(columns).set_axis(index)


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_a_snapshot_gives_back_the_columns_as_they_were(index):
    table = every_type(index)
    snapshot = Snapshot(table, table.columns)
    for place in range(table.shape[1]):
        table.iloc[0, place] = table.iloc[2, place]
    assert_frame_equal(snapshot.frame, every_type(index))
    assert_frame_equal(pickle.loads(pickle.dumps(snapshot)).frame, every_type(index))


def test_a_snapshot_of_no_columns_still_has_the_rows():
    frame = Snapshot(every_type(INDEXES["repeated"]), []).frame
    assert frame.shape == (3, 0)
    assert frame.index.tolist() == [7, 2, 7]


def test_a_write_to_the_array_behind_the_table_does_not_reach_the_model():
    values = np.random.default_rng(0).uniform(1, 2, (30, 3))
    original = values.copy()
    table = pd.DataFrame(values, columns=["y", "x", "z"], copy=False)
    model = spm.ols("y ~ x + log(z)", table)
    values[:] = -1
    design = np.column_stack([np.ones(30), original[:, 1], np.log(original[:, 2])])
    beta = np.linalg.lstsq(design, original[:, 0], rcond=None)[0]
    results = pickle.loads(pickle.dumps(model)).fit()
    assert_allclose(results.params, beta)
    assert_allclose(results.predict(pd.DataFrame({"x": [2.0], "z": [1.0]})), beta[0] + 2 * beta[1])


@pytest.mark.parametrize("dtype", ["float64", "float32", "int8", "Int64", "Float64", object, bool])
def test_every_type_of_number_gives_the_same_design(dtype):
    x = np.arange(12) % 2
    table = pd.DataFrame({"y": np.arange(12.0) ** 2, "x": x}, np.arange(12)[::-1] // 2)
    model = spm.ols("y ~ x + exp(x)", table.astype({"x": dtype}))
    assert_allclose(model.exog, np.column_stack([np.ones(12), x, np.exp(x)]), rtol=1e-15)
    assert_array_equal(model.endog, table["y"])


def test_a_repeated_name_matters_only_if_the_formula_uses_it():
    values = np.random.default_rng(0).normal(size=(10, 4))
    table = pd.DataFrame(values, columns=["y", "x", "z", "z"])
    assert_array_equal(spm.ols("y ~ x", table).exog[:, 1], values[:, 1])
    with pytest.raises(spm.InputError, match="more than one column called 'z'"):
        spm.ols("y ~ z", table)
