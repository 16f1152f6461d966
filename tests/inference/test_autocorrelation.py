"""The tests of a variable, against every permutation of a small one."""

from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import graph

import spreg_missing as spm

X = np.array([3.0, 1, 4, 1.5, 9, 2.6, 5])
W = graph("dense", 7, np.random.default_rng(0), symmetric=False)
Z = (np.array(list(permutations(X))) - X.mean()) / X.std()
ALL_I = np.einsum("pi,ij,pj->p", Z, W, Z) / W.sum()


def test_global_moments_are_those_over_all_permutations():
    test = spm.moran(X, W)
    assert_allclose([test.I, test.expected, test.variance], [ALL_I[0], ALL_I.mean(), ALL_I.var()])
    w = W * np.outer(X != 3, X != 3)  # with an island
    c = ((Z[:, None] - Z[:, :, None]) ** 2 * w).sum(axis=(1, 2)) * 6 / (14 * w.sum())
    test = spm.geary(X, w)
    assert_allclose([test.C, test.expected, test.variance], [c[0], c.mean(), c.var()])


@pytest.mark.parametrize("conditional", [True, False])
def test_local_moments_are_too(conditional):
    local, table = Z * (Z @ W.T), spm.local_moran(X, W, conditional=conditional)
    for i in range(7):
        values = local[(Z[:, i] == Z[0, i]) | (not conditional), i]
        assert_allclose(table.iloc[i, :3].tolist(), [local[0, i], values.mean(), values.var()])


def test_the_permutation_p_value_approaches_the_exact_one():
    test = spm.moran(X, W, permutations=20_000, seed=1, alternative="less")
    assert test.pvalue == pytest.approx(np.mean(ALL_I[0] >= ALL_I), abs=0.012)
    assert test == spm.moran(X, W, permutations=20_000, seed=1, alternative="less")


def test_a_series_is_matched_by_its_ids(columbus):
    table, weights = columbus
    crime = table.set_index("POLYID").CRIME
    assert spm.local_moran(crime[::-1], weights)[::-1].equals(spm.local_moran(crime, weights))


@pytest.mark.parametrize(
    ("x", "message"),
    [(X[:5], "7 units"), (X * 0, "constant"), (np.r_[np.nan, X[1:]], 'missing="drop"')],
)
def test_bad_values_are_refused(x, message):
    with pytest.raises(spm.InputError, match=message):
        spm.moran(x, W)


def test_an_island_is_warned_of():
    with pytest.warns(spm.SpatialWarning, match="cannot vary at 1 unit"):
        assert spm.local_moran(X, W * (np.arange(7) > 0)[:, None]).pvalue.isna().sum() == 1
