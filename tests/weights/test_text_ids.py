"""Ids held as text, against a column of text or of whole numbers."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from spreg_missing.weights._ids import locate
from spreg_missing.weights.matching._pairings import by_columns

N = 200
ORDER = np.random.default_rng(0).permutation(N)


@pytest.mark.parametrize("dtype", [object, "str", "string"])
def test_text_is_located_only_if_every_id_is_there_once(dtype):
    texts = [f"unit {number}" for number in range(N)]
    ids = pd.Index(texts, dtype=dtype)
    shuffled = [texts[place] for place in ORDER]
    assert_array_equal(locate(ids, pd.Index(shuffled, dtype=dtype)), np.argsort(ORDER))
    for stray in ("other", None, shuffled[0]):
        assert locate(ids, pd.Index([*shuffled[:-1], stray], dtype=dtype)) is None


@pytest.mark.parametrize(
    ("form", "first"), [("{:05d}", 1), (" {}.0", 0), ("{}", -5), ("{}", 2**62)]
)
def test_a_column_of_numbers_holds_the_ids_that_spell_them(form, first):
    numbers = first + np.arange(N)
    ids = pd.Index([form.format(number) for number in numbers])
    all_but_one = np.where(ORDER == 3, first + N, numbers[ORDER])
    table = pd.DataFrame({"shifted": numbers + 1, "nearly": all_but_one, "code": numbers[ORDER]})
    (pairing,) = by_columns(table, ids)
    assert pairing.column == "code"
    assert_array_equal(pairing.rows, np.argsort(ORDER))
