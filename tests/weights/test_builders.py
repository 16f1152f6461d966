import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal
from scipy import spatial
from support import reference

import spreg_missing as spm

Weights = spm.Weights


def lists(weights):
    return weights.sparse.tolil().rows.tolist()


def haversine(lonlat):
    lon, lat = np.radians(lonlat).T
    half = np.sin((lat[:, None] - lat) / 2) ** 2
    half += np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(half))


def test_links_match_spdep(columbus):
    expected, xy = reference("neighbours"), columbus[0][["X", "Y"]]
    counties = spm.datasets.load("nc_sids")[0][["lon", "lat"]]
    polygons = shapely.from_wkt(expected["polygons"])
    for name, weights in {
        "knn": Weights.knn(xy, 4),
        "band": Weights.distance_band(xy, 3),
        "delaunay": Weights.delaunay(xy),
        "globe_knn": Weights.knn(counties, 5, lonlat=True),
        "globe_band": Weights.distance_band(counties, 50, lonlat=True),
        "rook_lattice": Weights.lattice(3, 5),
        "queen_lattice": Weights.lattice(3, 5, rook=False),
        "queen": Weights.contiguity(polygons),
        "rook": Weights.contiguity(polygons, rook=True),
    }.items():
        assert lists(weights) == expected[name], name


@pytest.mark.filterwarnings("ignore:divide by zero")  # libpysal inverts its own diagonal
def test_links_match_libpysal():
    xy, build = np.random.default_rng(0).random((200, 2)), libpysal.weights
    polygons = gpd.GeoDataFrame(geometry=shapely.from_wkt(reference("neighbours")["polygons"]))
    options = {"use_index": False, "silence_warnings": True}
    for ours, theirs in [
        (Weights.knn(xy, 6), build.KNN(xy, 6, silence_warnings=True)),
        (Weights.distance_band(xy, 0.2, 2), build.DistanceBand(xy, 0.2, binary=False, alpha=-2.0)),
        (Weights.lattice(4, 7), build.lat2W(4, 7)),
        (Weights.contiguity(polygons), build.Queen.from_dataframe(polygons, **options)),
        (Weights.contiguity(polygons, True), build.Rook.from_dataframe(polygons, **options)),
    ]:
        assert_allclose(ours.restyle("raw").sparse.toarray(), theirs.full()[0])


@pytest.mark.parametrize("graph", [False, True])
def test_libpysal_objects_go_out_and_come_in_with_ids_and_order(graph):
    matrix = np.array([[0, 2, 1, 0], [3, 0, 0, 0], [0, 5, 0, 0], [0, 0, 0, 0]])
    theirs = Weights(matrix, list("zbyc"), "raw").to_libpysal(graph)
    assert dict(zip(theirs.neighbors["z"], theirs.weights["z"], strict=True)) == {"b": 2, "y": 1}
    again = Weights(theirs, style="raw")
    assert list(again.ids) == list("zbyc")
    assert_array_equal(again.sparse.toarray(), matrix)


@pytest.mark.parametrize("seed", range(8))
def test_ties_and_repeats_go_to_the_earlier_row(seed):
    rng = np.random.default_rng(seed)
    xy, k = rng.integers(0, 2 + seed, (90, 2)), 1 + seed
    distances = spatial.distance_matrix(xy, xy) + np.diag(np.full(90, np.inf))
    expected = np.sort(np.argsort(distances, kind="stable")[:, :k]).tolist()
    repeats, ordered = 90 - len(np.unique(xy, axis=0)), np.sort(distances)
    ties = (ordered[:, k - 1] == ordered[:, k]).sum()
    with pytest.warns(spm.SpatialWarning, match=f"as {repeats} points.* at {ties} points"):
        assert lists(Weights.knn(xy * 0.1 + 7, k)) == expected


def test_repeated_points_in_a_band_or_a_triangulation():
    xy = [[0, 0], [4, 0], [0, 4], [5, 5], [0, 0]]
    with pytest.warns(spm.SpatialWarning, match="1 point"):
        assert lists(Weights.distance_band(xy, 1)) == [[4], [], [], [], [0]]
    with pytest.warns(spm.SpatialWarning, match="1 point"):
        assert lists(Weights.delaunay(xy))[::4] == [[1, 2, 4], [0, 1, 2]]
    with pytest.raises(spm.InputError, match="infinite"):
        Weights.distance_band(xy, 1, power=1)


def test_points_on_a_line_form_a_chain():
    assert lists(Weights.delaunay([[0, 0], [2, 2], [1, 1], [3, 3]])) == [[2], [2, 3], [0, 1], [1]]


def test_a_band_includes_its_threshold_despite_rounding():
    xy = np.argwhere(np.ones((6, 7))) * 0.1
    assert lists(Weights.distance_band(xy, 0.1)) == lists(Weights.lattice(6, 7))


def test_distances_are_great_circles_across_the_date_line():
    rng = np.random.default_rng(0)
    near = np.column_stack([rng.uniform(170, 190, 60), rng.uniform(50, 70, 60)])
    wrapped, km = np.column_stack([(near[:, 0] + 180) % 360 - 180, near[:, 1]]), haversine(near)
    frame = gpd.GeoDataFrame(geometry=shapely.points(wrapped), crs=4326)
    band = Weights.distance_band(frame, 400, power=1, style="raw").sparse.toarray()
    assert_allclose(band, np.divide(km <= 400, km, where=km > 0, out=0 * km))
    assert lists(Weights.knn(wrapped, 3, lonlat=True)) == np.sort(km.argsort()[:, 1:4]).tolist()
    assert lists(Weights.delaunay(frame)) == lists(Weights.delaunay(near - [90, 0], lonlat=True))


def test_a_triangulation_of_the_whole_globe_closes():
    lonlat = np.random.default_rng(0).uniform([-180, -80], [180, 80], (100, 2))
    assert Weights.delaunay(lonlat, lonlat=True).sparse.nnz == 2 * (3 * 100 - 6)


def test_polygons_meet_across_gaps_junctions_and_the_date_line():
    bricks = [shapely.box(0, 0, 2, 1), shapely.box(0.5, 1.001, 1.5, 2), shapely.box(2, -1, 3, 0)]
    assert lists(Weights.contiguity(bricks)) == [[2], [], [0]]
    assert lists(Weights.contiguity(bricks, snap=0.01)) == [[1, 2], [0], [0]]
    assert lists(Weights.contiguity(bricks, rook=True, snap=0.01)) == [[1], [0], []]
    sides = gpd.GeoSeries([shapely.box(170, 0, 180, 9), shapely.box(-180, 0, -170, 9)], crs=4326)
    assert lists(Weights.contiguity(sides, rook=True)) == [[1], [0]]


def test_a_tables_index_gives_the_ids(columbus):
    table = columbus[0].sort_values("INC")
    weights = Weights.knn((table.X, table.Y), 4)
    expected = spm.slm("CRIME ~ INC", table, weights).fit().params
    assert_allclose(spm.slm("CRIME ~ INC", table[::-1], weights).fit().params, expected)
    with pytest.warns(spm.SpatialWarning, match="reset since"):
        spm.slm("CRIME ~ INC", table.reset_index(drop=True), weights)


def test_degrees_taken_for_a_plane_warn():
    counties = spm.datasets.load("nc_sids")[0][["lon", "lat"]]
    Weights.knn(counties, 3, lonlat=False)
    with pytest.warns(spm.SpatialWarning, match="look like degrees"):
        Weights.knn(counties, 3)


XY = np.array([[0.0, 0], [1, 0], [3, 1]])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Weights.knn(XY, 3), "only 2 others"),
        (lambda: Weights.knn(XY, 1.5), "whole number"),
        (lambda: Weights.knn(XY[:, 0], 1), "two columns"),
        (lambda: Weights.knn(np.where(XY == 3, np.nan, XY), 1), r"1 row \(2\)"),
        (lambda: Weights.knn(XY * 1e5, 1, lonlat=True), "in degrees"),
        (lambda: Weights.knn(pd.DataFrame(XY, columns=["lat", "lon"]), 1, lonlat=True), "first"),
        (lambda: Weights.knn(gpd.GeoSeries(shapely.points(XY), crs=3857), 1, lonlat=True), "CRS"),
        (lambda: Weights.distance_band(XY, -1), "threshold"),
        (lambda: Weights.distance_band(XY, 5, power=-1), "1 for inverse distance"),
        (lambda: Weights.contiguity(shapely.points(XY)), "not a polygon"),
        (lambda: Weights.contiguity([shapely.box(0, 0, 1, 1), None]), r"missing in 1 row \(1\)"),
        (lambda: Weights.contiguity(XY), "shapely"),
        (lambda: Weights.lattice(0, 3), "rows"),
        (lambda: Weights.lattice(10**6, 10**6), "GiB"),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(spm.InputError, match=message):
        build()
