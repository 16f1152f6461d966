"""Every kind of in-memory table gives the plain one's fit."""

import geopandas as gpd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import spreg_missing as spm

FORMULA = "log(CRIME) ~ INC + lag(g) + g + rich + I(CP^2)"
KINDS = {
    "nullable": lambda t: t.convert_dtypes(),
    "arrow": lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    "arrow categories": lambda t: pa.table(t.astype({"g": "category"})).to_pandas(
        types_mapper=pd.ArrowDtype
    ),
    "categorical": lambda t: t.astype({"g": "category"}),
    "objects": lambda t: t.astype(object).where(t.notna(), None),
    "repeated labels": lambda t: t.set_axis(["a"] * 49),
    "multi-index": lambda t: t.set_index(["EW", "X"]),
    "dates": lambda t: t.set_axis(pd.date_range("2020-01-01", periods=49)),
    "geo": lambda t: gpd.GeoDataFrame(t, geometry=gpd.points_from_xy(t.X, t.Y)),
    "polars": pl.from_pandas,
    "polars enum": lambda t: pl.from_pandas(t).cast({"g": pl.Enum(list("abc"))}).lazy(),
    "pyarrow": pa.table,
    "dict": lambda t: t.to_dict("list"),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("missing", ["model", "drop"])
def test_the_fit_does_not_depend_on_the_kind_of_table(gappy, kind, missing):
    table, weights = gappy
    table = table.assign(g=np.resize(list("cab"), 49), rich=table.HOVAL > 35)
    if missing == "drop":
        table = table.assign(g=table.g.mask(table.index == 7), CP=table.CP.mask(table.index == 8))
    expected = spm.slm(FORMULA, table, weights, missing=missing).fit()
    results = spm.slm(FORMULA, KINDS[kind](table), weights, missing=missing).fit()
    pd.testing.assert_series_equal(results.params, expected.params)
    assert_allclose(results.resid, expected.resid)
    assert_allclose(results.impute(), expected.impute())


def test_polars_serves_as_truth_and_as_coordinates(columbus, gappy):
    table = columbus[0]
    results = spm.slm("CRIME ~ INC", *gappy).fit()
    assert results.evaluate(pl.from_pandas(table)) == results.evaluate(table)
    ours, plain = (spm.Weights.knn(t[["X", "Y"]], 3).sparse for t in (pl.from_pandas(table), table))
    assert not (ours != plain).nnz
