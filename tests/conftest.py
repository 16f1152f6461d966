import pytest
from threadpoolctl import threadpool_limits

import spreg_missing as spm


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """NumPy and SciPy each bring a pool, and on small dense oracles the two only fight."""
    with threadpool_limits(1, "blas"):
        yield


@pytest.fixture
def columbus():
    return spm.datasets.load("columbus")


@pytest.fixture
def gappy(columbus):
    """Columbus with eight responses missing."""
    table, weights = columbus
    return table.assign(CRIME=table.CRIME.mask(table.index % 6 == 3)), weights
