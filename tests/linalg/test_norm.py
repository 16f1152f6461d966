import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import graph

import spreg_missing as spm
from spreg_missing.linalg._filter import SpatialFilter
from spreg_missing.linalg._norm import has_quick_norm, squared_norm


@pytest.mark.parametrize("shape", ["planar", "random", "islands", "components", "path", "dense"])
@pytest.mark.parametrize("style", ["W", "B", "S"])
@pytest.mark.parametrize("share", [-0.99, -0.949, -0.3, 0, 1e-14, 1e-6, 0.5, 0.949, 0.999])
def test_the_norm_is_that_of_the_dense_multiplier(shape, style, share):
    links = graph(shape, 150, np.random.default_rng(0)) > 0
    spatial = SpatialFilter(spm.Weights(links, style=style).sparse)
    assert has_quick_norm(spatial)
    w, rho = spatial.matrix.toarray(), share / spatial.spectrum.radius
    expected = np.square(np.linalg.solve(np.eye(150) - rho * w, w)).sum()
    assert_allclose(squared_norm(spatial, rho), expected, rtol=1e-7)


def test_one_way_links_and_very_unequal_rows_take_the_plain_way():
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(0, 4, 150)
    unequal = graph("planar", 150, rng) * np.outer(sizes, sizes)
    for links in (graph("random", 150, rng, symmetric=False), unequal):
        assert not has_quick_norm(SpatialFilter(spm.Weights(links).sparse))
