"""`bounds` and `logdet`, against eigenvalues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import SHAPES, delaunay, graph, nearest

import spreg_missing as spm
from spreg_missing.linalg._filter import SpatialFilter


def by_eigenvalues(weights, rhos):
    eigenvalues = np.linalg.eigvals(weights.sparse.toarray())
    return np.log(np.abs(1 - np.outer(rhos, eigenvalues))).sum(axis=1)


@pytest.mark.parametrize("shape", SHAPES[:-1])
@pytest.mark.parametrize("style", ["W", "raw"])
@pytest.mark.parametrize("n", [30, 700])
def test_bounds_are_the_reciprocals_of_the_extreme_eigenvalues(shape, style, n):
    weights = spm.Weights(graph(shape, n, np.random.default_rng(n)), style=style)
    eigenvalues = np.linalg.eigvals(weights.sparse.toarray()).real
    assert_allclose(weights.bounds, [1 / eigenvalues.min(), 1 / eigenvalues.max()], rtol=1e-9)
    rhos = np.array(weights.bounds) * 0.999
    assert_allclose(weights.logdet(rhos), by_eigenvalues(weights, rhos), rtol=1e-9)


@pytest.mark.parametrize("style", ["W", "B", "raw"])
@pytest.mark.parametrize("n", [30, 700])
def test_bounds_of_asymmetric_weights(style, n):
    rng = np.random.default_rng(n)
    links = nearest(n, 4, rng)
    links.data = rng.uniform(0.5, 2, links.nnz)
    weights = spm.Weights(links, style=style)
    eigenvalues = np.linalg.eigvals(weights.sparse.toarray()).real
    assert_allclose(weights.bounds, [1 / eigenvalues.min(), 1 / eigenvalues.max()], rtol=1e-7)


@pytest.mark.parametrize("spread", [0, 0.7])
def test_bounds_of_a_long_one_way_cycle(spread):
    values = np.exp(spread * np.random.default_rng(0).normal(size=600))
    weights = spm.Weights(np.roll(np.diag(values), 1, axis=1), style="raw")
    radius = np.exp(np.log(values).mean())
    assert_allclose(weights.bounds, (-1 / radius, 1 / radius), rtol=1e-8)


def test_links_without_a_cycle_have_determinant_one():
    weights = spm.Weights(np.tril(np.ones((600, 600)), -1))
    assert_allclose(weights.bounds, (-1, 1))
    assert not weights.logdet(np.linspace(-0.9, 0.9, 99)).any()


@pytest.mark.parametrize("kind", ["delaunay", "nearest"])
@pytest.mark.parametrize("span", [(-0.99, 0.99), (0.0, 0.9), (-1.2, 0.5), (0.3, 0.3001)])
def test_a_long_grid_is_right_from_few_factorisations(kind, span, monkeypatch):
    rng = np.random.default_rng(5)
    weights = spm.Weights(delaunay(500, rng) if kind == "delaunay" else nearest(500, 6, rng))
    calls, exact = [], SpatialFilter.logdet
    monkeypatch.setattr(SpatialFilter, "logdet", lambda s, rho: calls.append(rho) or exact(s, rho))
    rhos = rng.permutation(np.linspace(*span, 2000))
    assert_allclose(weights.logdet(rhos), by_eigenvalues(weights, rhos), rtol=1e-7, atol=1e-13)
    assert len(calls) <= 50


def test_threads_do_not_change_a_grid():
    weights = spm.Weights(delaunay(8000, np.random.default_rng(0)))
    rhos = np.linspace(-0.9, 0.9, 20)
    assert_array_equal(weights.logdet(rhos, threads=1), weights.logdet(rhos, threads=3))


def test_logdet_keeps_the_shape_of_its_argument(columbus):
    weights = columbus[1]
    assert isinstance(weights.logdet(0.5), float)
    assert weights.logdet([]).shape == (0,)
    assert weights.logdet(np.zeros((2, 3))).shape == (2, 3)


@pytest.mark.parametrize("rho", [1.0, 1.5, -3, np.nan, np.inf])
def test_logdet_refuses_values_outside_the_bounds(columbus, rho):
    with pytest.raises(spm.InputError, match=r"not inside \(-1\.53\d*, 1\)"):
        columbus[1].logdet([0.2, rho])
