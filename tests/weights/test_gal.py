import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from support import EXTERNAL

import spreg_missing as spm

GAL = "0 4 counties FIPS\n007 2\n003 010\n003 1\n007\n099 0\n\n010 1\n007\n"
LINKS = [[0, 1, 0, 1], [1, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "w.gal").write_bytes(text.encode(encoding))
        return spm.Weights.read(tmp_path / "w.gal", style="B", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize(
    ("old", "new"), [("\n", "\r\n"), ("\n", "\r"), ("\n\n", "\n"), (" ", " \t"), ("\n", " \n\n")]
)
def test_a_file_reads_the_same_however_it_was_saved(read, encoding, old, new):
    weights = read(GAL.replace(old, new), encoding)
    assert list(weights.ids) == ["007", "003", "099", "010"]
    assert_array_equal(weights.sparse.toarray(), LINKS)


def test_ids_reorder_the_units_or_name_numbered_ones(read):
    assert read(GAL, ids=[3, 7, 10, 99]).sparse.toarray()[1].tolist() == [1, 0, 1, 0]
    assert read("3\n3 0\n\n1 1\n2\n2 1\n1\n", ids=list("abc")).islands == ["c"]
    with pytest.raises(spm.InputError, match="has 4, which the weights lack"):
        read(GAL, ids=[3, 7, 10, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1"),
        (GAL[:-4], "line 8: unit 010 should have 1 neighbours"),
        (GAL.replace("0 4", "0 1000000000"), "1000000000 units"),
        (GAL.replace("003 010", "003"), "line 3"),
        (GAL.replace("003 010", "003 011"), "line 3: neighbour 011"),
        (GAL.replace("099", "003"), "line 6: unit 003 is listed twice"),
    ],
)
def test_a_faulty_file_gives_its_line(read, text, message):
    with pytest.raises(spm.InputError, match=message):
        read(text)


@pytest.mark.skipif(not EXTERNAL.exists(), reason="other people's files are not here")
def test_other_programs_files_have_their_known_counts():
    index = pd.read_csv(EXTERNAL / "weights" / "index.csv")
    for row in index[index.file.str.lower().str.endswith(".gal")].itertuples():
        weights = spm.Weights.read(EXTERNAL / "weights" / row.file)
        assert (weights.n, weights.sparse.nnz, len(weights.islands)) == row[2:5], row.file
