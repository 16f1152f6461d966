import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import SHAPES, graph

import spreg_missing as spm
from spreg_missing.linalg._dense import independent_columns, triangle
from spreg_missing.linalg._gram import ColumnGram


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("m", [1, 90, 200, 299, 300])
def test_the_missing_block_matches_dense_algebra(shape, symmetric, m):
    rng = np.random.default_rng(m)
    w = spm.Weights(graph(shape, 300, rng, symmetric)).sparse
    units = np.sort(rng.permutation(300)[:m])
    gram, right = ColumnGram([w], units), rng.normal(size=(m, 2))
    for rho in (-0.9, 0.0, 0.5, 0.99):
        columns = (np.eye(300) - rho * w.toarray())[:, units]
        q, factor = columns.T @ columns, gram.factor((rho,))
        inverse, lagged = np.linalg.inv(q), w.toarray()[:, units]
        assert_allclose(factor.logdet, np.linalg.slogdet(q)[1], rtol=1e-9, atol=1e-9)
        assert_allclose(factor.solve(right), inverse @ right, rtol=1e-8, atol=1e-8)
        assert_allclose(factor.inverse_diagonal(), np.diag(inverse), rtol=1e-8)
        assert_allclose(gram.curvature((rho,)), np.trace(lagged @ inverse @ lagged.T), rtol=1e-8)


def test_a_hub_does_not_fill_the_missing_block():
    links = graph("path", 1500, np.random.default_rng(0))
    links[0, 1:] = links[1:, 0] = 1
    gram = ColumnGram([spm.Weights(links).sparse], np.arange(1500))
    assert gram.pencil.fronts.factor_size < 30 * 1500


@pytest.mark.parametrize("rows", [2, 5, 1024, 70_001])
def test_the_blocked_triangle_has_the_columns_inner_products(rows):
    columns = np.random.default_rng(rows).normal(size=(rows, 5))
    upper = triangle(columns)
    assert_allclose(upper.T @ upper, columns.T @ columns, atol=1e-12 * rows)
    assert not np.tril(upper, -1).any()


def test_later_columns_are_the_aliased_ones_whatever_their_units():
    a, b, c = np.random.default_rng(0).normal(size=(3, 50))
    columns = np.column_stack([0 * a, a * 1e-30, b * 1e30, a + b, c, 5 * c])
    assert independent_columns(columns) == [1, 2, 4]


@pytest.mark.parametrize("m", [1, 25, 60])
@pytest.mark.parametrize("along", [(), (0,), (1,), (0, 1)])
@pytest.mark.parametrize("shape", [(), (3,)])
def test_products_with_two_filters_match_dense_algebra(m, along, shape):
    rng = np.random.default_rng(m)
    matrices = [spm.Weights(graph("random", 60, rng, False)).sparse for _ in range(2)]
    units, theta = np.sort(rng.permutation(60)[:m]), (0.4, -0.7)
    first, second = (
        -w.toarray() if place in along else np.eye(60) - theta[place] * w.toarray()
        for place, w in enumerate(matrices)
    )
    columns = (second @ first)[:, units]
    gram = ColumnGram(matrices, units)
    tall, short = rng.normal(size=(60, *shape)), rng.normal(size=(m, *shape))
    assert_allclose(gram.transposed_times(theta, tall, *along), columns.T @ tall, atol=1e-13)
    difference = gram.subtract(tall.copy("F"), theta, short, *along)
    assert_allclose(difference, tall - columns @ short, atol=1e-13)


def test_a_sampler_that_goes_back_finds_its_factor():
    w = spm.Weights(graph("planar", 60, np.random.default_rng(0))).sparse
    gram = ColumnGram([w], np.arange(20))
    kept = gram.factor((0.5,)).sparse_part
    for rejected in (0.1, 0.2, 0.3):
        assert gram.factor((rejected,)).logdet != kept.logdet
        assert gram.factor((0.5,)).sparse_part is kept


def test_units_may_be_32_bits_wide_as_they_are_on_windows_with_numpy_1():
    w = spm.Weights(graph("planar", 60, np.random.default_rng(0))).sparse
    logdet = ColumnGram([w], np.arange(60, dtype=np.int32)).factor((0.5,)).logdet
    assert_allclose(logdet, 2 * np.linalg.slogdet(np.eye(60) - 0.5 * w.toarray())[1])
