"""Each kernel against dense NumPy, on seeded random graphs."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse
from scipy.sparse import csgraph
from support import SHAPES, delaunay, graph

from spreg_missing._ext.colouring import spread_colours
from spreg_missing._ext.etree import column_counts, elimination_tree
from spreg_missing._ext.graph import balance, breadth_first, mirrored, transpose, union
from spreg_missing._ext.newton import climb, interpolate
from spreg_missing._ext.ordering import minimum_degree
from spreg_missing.linalg._pencil import Pencil, PivotError, structure

SIZES = (1, 2, 3, 7, 40, 150, 420)
every_graph = pytest.mark.parametrize(("shape", "n"), [(s, n) for s in SHAPES for n in SIZES])


def filled(matrix, order):
    """The pattern of the factor below the diagonal, by playing the elimination out."""
    links = matrix[np.ix_(order, order)] != 0
    for j in range(len(links)):
        later = j + 1 + np.flatnonzero(links[j + 1 :, j])
        links[np.ix_(later, later)] = True
    return np.tril(links, -1)


@every_graph
def test_tree_and_counts_describe_the_filled_graph(shape, n):
    matrix = graph(shape, n, np.random.default_rng(n))
    pattern = structure(sparse.csr_array(matrix))
    first = minimum_degree(*pattern)
    assert_array_equal(np.sort(first), np.arange(n))
    order, parent = elimination_tree(*pattern, first)
    factor = filled(matrix, order)
    assert factor.sum() == filled(matrix, first).sum()
    assert_array_equal(parent, np.where(factor.any(axis=0), factor.argmax(axis=0), n))
    assert_array_equal(column_counts(*pattern, order, parent), factor.sum(axis=0))


@pytest.mark.parametrize("seed", range(5))
def test_ordering_fills_about_as_little_as_exact_minimum_degree(seed):
    matrix = delaunay(400, np.random.default_rng(seed)).toarray()
    links, left, exact = matrix > 0, np.ones(400, bool), 0
    for _ in range(400):
        pivot = np.where(left, links.sum(axis=1), 999).argmin()
        around = np.flatnonzero(links[pivot])
        links[np.ix_(around, around)] = ~np.eye(len(around), dtype=bool)
        links[pivot] = links[:, pivot] = left[pivot] = False
        exact += len(around)
    assert filled(matrix, minimum_degree(*structure(sparse.csr_array(matrix)))).sum() < 1.1 * exact


def test_a_tree_is_ordered_without_fill():
    rng = np.random.default_rng(0)
    matrix = np.zeros((300, 300))
    matrix[np.arange(1, 300), rng.integers(np.arange(1, 300))] = 1
    matrix += matrix.T
    assert filled(matrix, minimum_degree(*structure(sparse.csr_array(matrix)))).sum() == 299


@every_graph
def test_renumbering_keeps_the_graph(shape, n):
    matrix = graph(shape, n, np.random.default_rng(n))
    given = sparse.csr_array(matrix + np.eye(n))
    order, indptr, indices, data = breadth_first(*structure(given), given.data)
    renumbered = sparse.csr_array((data, indices, indptr), (n, n))
    assert_array_equal(renumbered.toarray(), matrix[np.ix_(order, order)])


@every_graph
@pytest.mark.parametrize("symmetric", [True, False], ids=["cholesky", "lu"])
def test_factors_give_the_determinant_and_solve(shape, n, symmetric):
    rng = np.random.default_rng(n)
    matrix = graph(shape, n, rng, symmetric)
    pencil = Pencil.of([sparse.csr_array(matrix)], symmetric=symmetric)
    for share in (-0.99, 0.3, 0.99):
        c = share / max(matrix.sum(axis=1).max(), 1)
        dense, factor = np.eye(n) + c * matrix, pencil.factor([c])
        assert_allclose(factor.logdet, np.linalg.slogdet(dense)[1], rtol=1e-11, atol=1e-12)
        assert pencil.logdet([c]) == factor.logdet
        for right in (rng.normal(size=n), rng.normal(size=(n, 3)), rng.normal(size=(n, 50))):
            assert_allclose(factor.solve(right), np.linalg.solve(dense, right), atol=1e-10)


@pytest.mark.parametrize("n", [1, 40, 420])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("symmetric", [True, False], ids=["cholesky", "lu"])
def test_solves_take_any_number_of_columns_in_any_layout(shape, n, symmetric):
    rng = np.random.default_rng(n)
    matrix = graph(shape, n, rng, symmetric)
    c = -0.9 / max(matrix.sum(axis=1).max(), 1)
    factor = Pencil.of([sparse.csr_array(matrix)], symmetric=symmetric).factor([c])
    inverse = np.linalg.inv(np.eye(n) + c * matrix)
    scaling = rng.uniform(0.5, 2, n)
    for width in (0, 1, 2, 4, 7, 12, 31):
        right = rng.normal(size=(n, width))
        for given in (right, np.asfortranarray(right), np.repeat(right, 2, axis=1)[:, ::2]):
            assert_allclose(factor.solve(given), inverse @ right, atol=1e-11)
        assert_allclose(factor.solve(right, transposed=True), inverse.T @ right, atol=1e-11)
        similar = inverse * scaling / scaling[:, None]
        assert_allclose(factor.solve(right, scaling=scaling), similar @ right, atol=1e-11)


def colours_by_walking(matrix, count):
    """Each node takes the next colour in turn that its nearest nodes lack."""
    assigned, chosen = {}, 0
    for node in range(len(matrix)):
        nearest = csgraph.breadth_first_order(sparse.csr_array(matrix), node)[0]
        seen = set()
        for other in nearest[1 : 2 * count]:
            if other in assigned and len(seen) < count - 1:
                seen.add(assigned[other])
        in_turn = ((chosen + step) % count for step in range(1, count + 1))
        chosen = assigned[node] = next(colour for colour in in_turn if colour not in seen)
    return list(assigned.values())


@pytest.mark.parametrize("count", [1, 3, 32])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_node_takes_a_colour_that_the_nearest_lack(shape, count):
    matrix = graph(shape, 150, np.random.default_rng(count))
    colours = spread_colours(*structure(sparse.csr_array(matrix)), count)
    assert_array_equal(colours, colours_by_walking(matrix, count))


@every_graph
def test_selected_inverse_matches_the_inverse(shape, n):
    rng = np.random.default_rng(n)
    matrix = graph(shape, n, rng)
    term = sparse.csr_array(matrix + np.diag(rng.random(n)))
    c = -0.95 / term.sum(axis=1).max()
    pencil = Pencil.of([term], symmetric=True)
    factor, inverse = pencil.factor([c]), np.linalg.inv(np.eye(n) + c * term)
    assert_allclose(factor.inverse_diagonal(), np.diag(inverse), rtol=1e-11)
    assert_allclose(pencil.inverse_traces(factor), [np.trace(inverse @ term)], rtol=1e-11)


def test_a_determinant_close_to_one_keeps_its_digits():
    matrix = graph("planar", 200, np.random.default_rng(0))
    logdet = Pencil.of([sparse.csr_array(matrix)], symmetric=True).logdet([1e-12])
    assert_allclose(logdet, -1e-24 * np.trace(matrix @ matrix) / 2, rtol=1e-9)


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("c", [-1.0, -2.0, np.nan, np.inf])
def test_a_bad_pivot_is_reported(symmetric, c):
    with pytest.raises(PivotError):
        Pencil.of([sparse.csr_array([[0.0, 1], [1, 0]])], symmetric=symmetric).logdet([c])


def test_lu_passes_negative_pivots_when_the_determinant_is_positive():
    matrix = np.kron(np.eye(2), [[0, 2.0], [3, 0]])
    assert_allclose(Pencil.of([sparse.csr_array(matrix)], symmetric=False).logdet([1]), np.log(25))


@pytest.mark.parametrize("shape", SHAPES)
def test_balance_finds_a_row_scaling(shape):
    rng = np.random.default_rng(1)
    w = sparse.csr_array(rng.uniform(0.1, 9, (80, 1)) * graph(shape, 80, rng))
    scaled = balance(*structure(w), w.data / w.T.tocsr().data)[:, None] * w.toarray()
    assert_allclose(scaled, scaled.T, rtol=1e-12)


def test_balance_refuses_a_cycle_that_does_not_close():
    w = sparse.csr_array([[0, 1, 1], [1, 0, 1], [1.001, 1, 0]])
    assert balance(*structure(w), w.data / w.T.tocsr().data) is None


@pytest.mark.parametrize("seed", range(20))
def test_newton_finds_the_peak_or_the_limit(seed):
    rng = np.random.default_rng(seed)
    centre, floor = rng.uniform(-8, 8), 10 ** rng.uniform(-8, 2)
    ssr, jacobian = np.array([centre**2 + floor, -2 * centre, 1]), np.array([0, 0.1, -0.01])

    def slope(t):
        return 0.1 - 0.02 * t - 500 * (t - centre) / ((t - centre) ** 2 + floor)

    peak = optimize.brentq(slope, -20, 20, xtol=1e-14)
    assert_allclose(climb(jacobian, ssr, 500, -5, 5), np.clip(peak, -5, 5), atol=1e-10)


@pytest.mark.skipif(os.environ.get("SPREG_MISSING_CHECKED") != "1", reason="a release build")
def test_the_checked_build_checks_bounds():
    with pytest.raises(IndexError):
        breadth_first(np.array([0, 1]), np.array([7], np.int32))


@every_graph
def test_mirroring_gives_the_transpose_unless_a_link_is_one_way(shape, n):
    rng = np.random.default_rng(n)
    matrix = graph(shape, n, rng) * rng.uniform(1, 2, (n, n))
    w = sparse.csr_array(matrix)
    assert_array_equal(mirrored(*structure(w), w.data), sparse.csr_array(matrix.T).data)
    for row, column in np.argwhere(matrix)[:: max(w.nnz // 7, 1)]:
        cut = matrix.copy()
        cut[row, column] = 0
        w = sparse.csr_array(cut)
        assert mirrored(*structure(w), w.data) is None


@pytest.mark.parametrize("size", [1, 2, 5])
def test_interpolation_recovers_polynomials(size):
    coefficients = np.random.default_rng(size).normal(size=(3, size))
    nodes = np.array([0.03, -0.5, 0.5, 1.5, -1.5])[:size]
    values = np.vander(nodes, increasing=True) @ coefficients.T
    assert_allclose(interpolate(nodes.tolist(), list(map(tuple, values))), coefficients, atol=1e-12)


@every_graph
def test_the_transpose_and_the_union_match_dense_algebra(shape, n):
    matrix = graph(shape, n, np.random.default_rng(n), symmetric=False)
    w = sparse.csr_array(matrix)
    indptr, indices, data = transpose(*structure(w), w.data)
    assert_array_equal(sparse.csr_array((data, indices, indptr), (n, n)).toarray(), matrix.T)
    indptr, indices = union(*structure(w), indptr, indices)
    both = sparse.csr_array((np.ones(len(indices)), indices, indptr), (n, n))
    assert_array_equal(both.toarray(), (matrix != 0) | (matrix.T != 0))
