"""Which columns are variables, and what becomes of cells that are not numbers."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError


def test_status_words_are_missing_and_counted(read):
    table = read("T01,T02\nBad,I/O Timeout\n1,#N/A\n2,Bad\nNaN,4\n,5\n")
    assert_array_equal(table.values, [[nan, nan], [1, nan], [2, nan], [nan, 4], [nan, 5]])
    (warning,) = table.warnings
    assert "5 in 'T01' and 'T02'" in warning and "'I/O Timeout'" in warning


@pytest.mark.parametrize("cell", [">10", "<LOD", "1_000", "(0.25)", "12 kg", "0x10", "1.2.3", "true"])
def test_what_only_looks_like_a_number_is_missing_and_shown(read, cell):
    table = read(f"a,b\n1.5,2\n{cell},3\n4,5\n6,7\n")
    assert_array_equal(table.values[:, 0], [1.5, nan, 4, 6])
    assert repr(cell) in table.warnings[0] and "line 3" in table.warnings[0]


def test_constant_empty_and_failed_columns_stay(read):
    table = read("a,same,empty,failed\n1,7,,Bad\n2,7,,Bad\ninf,7,,Bad\n")
    assert table.names == ["a", "same", "empty", "failed"]
    assert_array_equal(table.values, [[1, 7, nan, nan], [2, 7, nan, nan], [np.inf, 7, nan, nan]])


def test_mostly_text_is_judged_over_the_whole_column(read):
    rows = [f"{i / 2},{'1.5' if i < 20 else 'open'},{'warming' if i < 20 else 2}\n" for i in range(60)]
    table = read("a,valve,b\n" + "".join(rows))
    assert table.names == ["a", "b"]
    assert table.text == {"valve": ["1.5"] * 20 + ["open"] * 40}
    assert_array_equal(table.values[:, 1], [nan] * 20 + [2] * 40)
    assert "'valve' is mostly text" in table.warnings[0]


def test_columns_that_differ_both_lose_a_shared_name(read):
    table = read("y,T,t \n1,2,3\n4,5,6\n")
    assert table.names == ["y", "T (column 2)", "t (column 3)"]
    assert "share a name" in table.warnings[0]


@pytest.mark.parametrize(
    "name", ["id", "Sample", "sample_no", "Sample Name", "", "Unnamed: 0", "#", "tablet_id"]
)
def test_an_id_is_no_variable(read, name):
    table = read(f"{name},y\n01,5\n02,6\n")
    assert (table.names, table.ids) == (["y"], ["01", "02"])


@pytest.mark.parametrize("name", ["NO", "day", "residence_time", "sample_mass", "acid", "Na"])
def test_a_variable_that_sounds_like_a_label(read, name):
    table = read(f"{name},y\n1,5\n2,6\n")
    assert (table.names, table.ids, table.times) == ([name, "y"], None, None)


@pytest.mark.parametrize("cells", [["B1", "B2"], ["1", "2"]])
def test_a_batch_is_text_and_no_id(read, cells):
    table = read(f"batch_id,y\n{cells[0]},5\n{cells[1]},6\n")
    assert (table.names, table.ids, table.text) == (["y"], None, {"batch_id": cells})


def test_first_text_that_differs_from_row_to_row_is_the_id(read):
    assert read("Probe,y\nA,5\nB,6\n").ids == ["A", "B"]
    assert read("Probe,y\nA,5\nA,6\n").ids is None


def test_options_choose_and_release_columns(read):
    content = "sample,time_h,code,y\n1,2,07,5\n2,3,08,6\n"
    assert read(content, id_column="Code").ids == ["07", "08"]
    table = read(content, id_column="", time_column="")
    assert (table.names, table.ids, table.times) == (["sample", "time_h", "code", "y"], None, None)
    with pytest.raises(InputError, match=r"id_column is 'cod', but the columns are .*'code'"):
        read(content, id_column="cod")


def test_ragged_rows_keep_their_place_and_give_no_numbers(read):
    table = read('id,a,b\ns1,1,2\ns2,3\ns3,4,5,6\ns4,"7,8\ns5,9,10\ns6,1,1\ns7,2,2\n')
    assert table.ids == ["s1", "s2", "s3", "s4", "s5", "s6", "s7"]
    assert_array_equal(table.values[:5], [[1, 2], [nan, nan], [nan, nan], [nan, nan], [9, 10]])
    assert list(table.faults) == [1, 2, 3]
    assert table.faults[2] == "line 4 has 4 cells where the header has 3"


@pytest.mark.long
def test_every_public_table_reads_as_pandas_reads_it(data):
    import pandas as pd

    from monitor.readers import read_table

    # The Tennessee Eastman runs are all laid out alike.
    paths = [path for path in sorted(data.glob("*/*.csv")) if not path.name.endswith("_te.csv")]
    assert len(paths) > 15
    for path in paths:
        table, frame = read_table(path), pd.read_csv(path, engine="c")
        numeric = frame.select_dtypes("number").drop(columns="time_h", errors="ignore")
        assert table.names == list(numeric), path
        np.testing.assert_allclose(table.values, numeric.to_numpy(float), rtol=1e-12)
        assert list(table.text) == list(frame.select_dtypes(exclude="number"))
        assert table.warnings == []
        if "time_h" in frame:
            np.testing.assert_allclose(table.times, frame["time_h"] * 3600)


def test_codes_for_no_value_are_missing_in_every_column(read):
    table = read("a,b\n1,-9999\n-9999.0,65535\n3,-9998\n", missing=[-9999, 65535])
    assert_array_equal(table.values, [[1, nan], [nan, nan], [3, -9998]])
