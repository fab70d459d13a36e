"""CSV that we write."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.readers import write_csv


def written(header, rows):
    file = io.StringIO()
    write_csv(file, header, rows)
    return file.getvalue()


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", "\t=1", " =1", "＝1", "-1+1", "'=1"])
def test_text_is_no_formula(text):
    assert list(csv.reader(io.StringIO(written([text], [[text]])))) == [["'" + text]] * 2


def test_a_semicolon_starts_no_cell_where_it_is_the_separator():
    assert list(csv.reader(io.StringIO(written(["a;=1"], [])), delimiter=";")) == [["a;=1"]]


def test_values():
    row = [-0.1, np.float64(1 / 3), -2, "-2.5", None, np.nan, True, np.False_]
    assert written(["a"], [row, [None]]) == 'a\n-0.1,0.3333333333333333,-2,-2.5,,,true,false\n""\n'


@given(
    st.lists(st.tuples(st.text("ab=+-@'\",;|\t\n é1", min_size=1).map(str.strip), st.floats()), min_size=1)
)
def test_we_read_back_what_we_write(read, rows):
    rows = [("first", 0.5), *((name or "x", value) for name, value in rows)]
    table = read(written(["id", "y", "z"], [(name, value, 1) for name, value in rows]))
    assert table.ids == [name for name, _ in rows]
    np.testing.assert_array_equal(table.values[:, 0], [value for _, value in rows])
