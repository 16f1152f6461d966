import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from support import reference

import spreg_missing as spm

STYLES = reference("idioms")["styles"]
RAW = np.array(STYLES["raw"], dtype=float)


@pytest.mark.parametrize("style", STYLES)
def test_styles_match_spdep(style):
    assert_allclose(spm.Weights(RAW, style=style).sparse.toarray(), STYLES[style], rtol=1e-11)


def test_restyling_starts_from_the_raw_values():
    binary = spm.Weights(RAW, style="B")
    assert_array_equal(binary.sparse.toarray(), RAW > 0)
    assert_allclose(binary.restyle("W").sparse.toarray(), STYLES["W"])


def test_a_subset_is_styled_afresh_and_keeps_its_ids():
    weights = spm.Weights(RAW, list("abcde")).subset(np.array([1, 1, 0, 1, 1], bool))
    assert list(weights.ids) == list("abde")
    assert weights.islands == ["e"]
    assert_allclose(weights.sparse.toarray()[1], [1 / 3, 0, 2 / 3, 0])


def test_weights_share_nothing_with_the_caller():
    source = sparse.csr_array(RAW + np.eye(5))
    with pytest.warns(spm.SpatialWarning, match="self-links of 5 units"):
        weights = spm.Weights(source, style="raw")
    assert_array_equal(source.toarray(), RAW + np.eye(5))
    source.data[:] = 9
    weights.sparse.data[:] = 9
    assert_array_equal(weights.sparse.toarray(), RAW)
    with pytest.raises(AttributeError):
        weights.style = "B"


def test_stored_zeros_are_not_links():
    matrix = sparse.csr_array(([0.0, 1.0], [1, 0], [0, 1, 2]), shape=(2, 2))
    assert spm.Weights(matrix, style="B").islands == [0]


def test_a_labelled_frame_is_read_by_its_labels():
    frame = pd.DataFrame(RAW, list("abcde"), list("abcde"))[list("ecabd")]
    weights = spm.Weights(frame, style="raw")
    assert list(weights.ids) == list("abcde")
    assert_array_equal(weights.sparse.toarray(), RAW)


def test_lag_follows_an_index_of_ids():
    weights, x = spm.Weights(RAW, list("abcde"), "raw"), pd.Series(range(5), list("abcde"))
    assert_allclose(weights.lag(x.to_numpy()), RAW @ x)
    pd.testing.assert_series_equal(weights.lag(x[::-1]), pd.Series(RAW @ x, x.index)[::-1])


def test_weights_cross_between_processes(columbus):
    weights = columbus[1]
    before = weights.logdet(0.5)
    assert pickle.loads(pickle.dumps(weights)).logdet(0.5) == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((2, 3)),), r"square.*\(2, 3\)"),
        ((np.zeros((0, 0)),), "square"),
        ((None,), "square"),
        (([[0, "a"], [1, 0]],), "real numbers"),
        ((RAW * 1j,), "real numbers"),
        (([[0, np.nan], [1, 0]], ["a", "b"]), "not finite in 1 link.* a to b"),
        (([[0, 1], [-1, 0]],), "negative.* 1 to 0"),
        ((RAW, [1, 2]), "2 ids for 5 units"),
        ((RAW, list("abcda")), "repeated: a"),
        ((RAW, [1, 2, None, 4, 5]), "missing at positions 2"),
        ((RAW, None, "row"), "style must be one of 'W'"),
        (("queen.gal",), r"Weights\.read"),
    ],
)
def test_bad_weights_are_refused(arguments, message):
    with pytest.raises(spm.InputError, match=message):
        spm.Weights(*arguments)


def test_a_corrupt_sparse_matrix_is_refused():
    matrix = sparse.csr_array(RAW)
    matrix.indices[0] = 10**6
    with pytest.raises(spm.InputError):
        spm.Weights(matrix)


@pytest.mark.parametrize(
    ("name", "n", "islands"),
    [("boston", 506, 0), ("columbus", 49, 0), ("elect80", 3107, 4), ("nc_sids", 100, 0)],
)
def test_shipped_data_load(name, n, islands):
    table, weights = spm.datasets.load(name)
    assert (len(table), weights.n, len(weights.islands), weights.style) == (n, n, islands, "W")
    assert list(table.iloc[:, 0]) == list(weights.ids)
