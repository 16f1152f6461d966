"""Each plot draws the numbers that the results hold, on labelled axes."""

import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from support import gappy_normal

import spreg_missing as spm

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def closing():
    yield
    plt.close("all")


def drawn(figure):
    figure.canvas.draw()
    axes = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in axes)
    return axes


def test_the_moran_scatter_plot_has_morans_slope(columbus):
    results = spm.ols("CRIME ~ INC", *columbus).fit()
    axes = drawn(results.plot_diagnostics())
    assert f"{results.moran().I:.3f}" in axes[3].get_title()
    assert_allclose(np.sort(axes[0].collections[0].get_offsets()[:, 1]), np.sort(results.resid))


@pytest.mark.parametrize("name", ["slm", "sac"])
def test_the_profile_peaks_at_the_estimate(gappy, name):
    results, (figure, ax) = getattr(spm, name)("CRIME ~ INC", *gappy).fit(), plt.subplots()
    assert results.plot_profile(ax) is figure
    x, y = drawn(figure)[0].lines[0].get_data()
    assert_allclose([x[y.argmax()], y.max()], [results.params["rho"], results.llf])


def test_maps_of_points_and_polygons(gappy):
    table, weights = gappy
    results = spm.slm("CRIME ~ INC", table[::-1], weights).fit()
    imputed = drawn(results.plot_map())[1].collections[0].get_offsets()[-8:]
    assert_allclose(imputed[::-1], table.loc[table.CRIME.isna(), ["X", "Y"]])
    shapes = gpd.GeoDataFrame(
        table, geometry=shapely.box(table.X, table.Y, table.X + 1, table.Y + 1)
    )
    for figure in (
        results.plot_map(shapes, what="se"),
        spm.ols("CRIME ~ 1", shapes).fit().plot_map(),
    ):
        assert len(drawn(figure)[-1].collections[0].get_paths()) == 49
    with pytest.raises(spm.InputError, match="name its coordinates"):
        spm.ols("CRIME ~ 1", table[["CRIME"]]).fit().plot_map()


def test_held_out_values_and_impacts(columbus):
    table = columbus[0].rename(columns={"INC": "$_$"})
    results = spm.slm("CRIME ~ `$_$`", table, columbus[1]).fit(holdout=0.3, seed=0)
    assert f"{results.holdout.rmse:.4g}" in drawn(results.plot_holdout())[0].get_title()
    points = [line.get_xdata()[0] for line in drawn(results.impacts().plot())[0].lines[:3]]
    assert_allclose(points, results.impacts().params.iloc[0])


def test_a_glmms_surface_is_its_prediction():
    table = spm.datasets.load("nc_sids")[0]
    field = spm.fields.Matern(["lon", "lat"])
    results = spm.sglmm("SID74 ~ offset(log(BIR74))", table, "poisson", field).fit()
    image = drawn(results.plot_surface())[0].images[0]
    (west, east, south, north), values = image.get_extent(), image.get_array()
    cell = {"lon": [west + (east - west) * 10.5 / values.shape[1]], "BIR74": [1]}
    cell["lat"] = [south + (north - south) * 4.5 / values.shape[0]]
    assert values[4, 10] == pytest.approx(results.predict(cell)[0])
    assert [len(drawn(plot())) for plot in (results.plot_map, results.plot_diagnostics)] == [2, 4]
    assert drawn(results.plot_profile("phi"))[0].lines[0].get_ydata().max() == pytest.approx(
        results.llf
    )


def test_patterns_and_traces():
    table = gappy_normal(60, 2, 0.2)
    (ax,) = drawn(spm.missing.describe(table).plot())
    assert sum(int(tick.get_text()) for tick in ax.get_yticklabels()) == 60
    chains = spm.missing.data_augmentation(table, 200, seed=0)
    assert_allclose(drawn(chains.plot("mean(a)"))[0].lines[0].get_ydata(), chains.chains["mean(a)"])
