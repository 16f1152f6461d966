"""The kernels that take four points at once, against dense algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import SHAPES, graph

import spreg_missing as spm
from spreg_missing._ext import lane_projection, lanes, projection
from spreg_missing.linalg._gram import ColumnGram
from spreg_missing.linalg._pencil import Pencil


def in_lanes(terms, symmetric, coefficients):
    pencil = Pencil.of([sparse.csr_array(term) for term in terms], symmetric=symmetric)
    return lanes.log_determinants(pencil.fronts, pencil._values, np.array(coefficients, float))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", [1, 40, 300])
@pytest.mark.parametrize("symmetric", [True, False], ids=["cholesky", "lu"])
def test_each_lane_has_its_own_determinant(shape, n, symmetric):
    rng = np.random.default_rng(n)
    first = graph(shape, n, rng, symmetric)
    second = np.diag(rng.uniform(0, 30, n))
    shares = np.array([-0.999, 0.999, 0, 0.3, -0.5, 0.9, 1e-3])
    coefficients = np.column_stack([shares / max(first.sum(axis=1).max(), 1), shares > 0.1])
    expected = [np.linalg.slogdet(np.eye(n) + a * first + b * second)[1] for a, b in coefficients]
    found = in_lanes([first, second], symmetric, coefficients)
    assert_allclose(found, expected, rtol=1e-11, atol=1e-12)
    assert_array_equal(in_lanes([first, second], symmetric, coefficients[::-1].copy()), found[::-1])


def test_a_determinant_close_to_one_keeps_its_digits():
    matrix = graph("planar", 200, np.random.default_rng(0))
    values = np.array([1e-12, -1e-10, 1e-60])
    found = in_lanes([matrix], True, values[:, None])
    assert_allclose(found, -(values**2) * np.trace(matrix @ matrix) / 2, rtol=1e-9)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("bad", [-1.0, -2.0, np.nan, np.inf])
def test_a_breakdown_spoils_only_its_own_lane(symmetric, bad):
    pairs = np.kron(np.eye(301), [[0, 1.0], [1, 0]])
    found = in_lanes([pairs], symmetric, [[0.5], [bad], [-0.9], *[[bad]] * 5, [0.5]])
    good = 301 * np.log([0.75, 0.19])
    assert_allclose(found, [good[0], np.nan, good[1], *[np.nan] * 5, good[0]], rtol=1e-12)


def test_two_negative_pivots_pass_in_lu_and_fail_in_cholesky():
    matrix = np.kron(np.eye(2), [[0, 2.0], [2, 0]])
    assert_allclose(in_lanes([matrix], False, [[1.0], [0.25]]), 2 * np.log([3, 0.75]))
    assert_allclose(in_lanes([matrix], True, [[1.0], [0.25]]), [np.nan, 2 * np.log(0.75)])


@pytest.mark.parametrize("kernel", [projection, lane_projection], ids=["plain", "lanes"])
@pytest.mark.parametrize("shape", ["planar", "random", "islands", "path", "dense"])
@pytest.mark.parametrize(("missing", "width"), [(1, 1), (30, 3), (60, 12)])
def test_the_share_left_is_that_of_least_squares(kernel, shape, missing, width):
    rng = np.random.default_rng(missing)
    w = spm.Weights(graph(shape, 120, rng, symmetric=False)).sparse
    units = np.sort(rng.permutation(120)[:missing])
    gram = ColumnGram([w], units)
    fronts = gram.pencil.fronts
    columns = rng.normal(size=(120, width)) * 10.0 ** rng.integers(-5, 5, width)
    rhos = np.array([-0.9, 0, 0.2, 0.6, 0.95])
    upper = np.linalg.qr(columns, "r")

    expected = []
    for rho in rhos:
        a = (np.eye(120) - rho * w.toarray())[:, units]
        left = np.linalg.qr(np.hstack([a, columns]), "r")[-1, -1] ** 2
        expected.append((np.linalg.slogdet(a.T @ a)[1], left / upper[-1, -1] ** 2))
    found = kernel.shares_left(
        fronts,
        gram.pencil._values,
        gram.coefficients(rhos[:, None]),
        np.hstack([columns[units], (w.T @ columns)[units]])[fronts.units],
        np.column_stack([np.ones(5), -rhos]).repeat(width, axis=1),
        np.tile(np.arange(width), 2),
        np.array([upper] * 5),
        1e-3,
    )
    assert_allclose(found.T, expected, rtol=1e-10, atol=1e-12)
