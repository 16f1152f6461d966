import pytest

import spreg_missing as spm


@pytest.fixture
def columbus():
    return spm.datasets.load("columbus")


@pytest.fixture
def gappy(columbus):
    """Columbus with eight responses missing."""
    table, weights = columbus
    return table.assign(CRIME=table.CRIME.mask(table.index % 6 == 3)), weights
