"""Which reference value goes with which sample. Each y is ten times its sample's x."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError


def assert_right(table):
    assert table.names[:2] == ["y", "x"]
    assert_array_equal(table.values[:, 0], 10 * table.values[:, 1])


KEYS = {
    "sample": lambda i: f"s{i}",
    "tablet_id": lambda i: f"{100 + i}",
    "time": lambda i: f"2026-03-14 0{i}:00",
    "batch,sample": lambda i: f"{'AB'[i // 3]},{i % 3}",
    "batch,time_h": lambda i: f"{'AB'[i // 3]},{i % 3}",
}


@given(st.sampled_from(sorted(KEYS)), st.permutations(range(6)), st.booleans())
def test_the_order_of_rows_and_their_own_counters_do_not_count(paired, key, order, indexed):
    def text(names, rows):
        lines = [f"{key},{names}", *(f"{KEYS[key](i)},{cells}" for i, cells in rows)]
        index = ["", *range(6)]
        return "".join(f"{n}," * indexed + f"{line}\n" for n, line in zip(index, lines, strict=True))

    data = text("x,z", [(i, f"{i + 0.5},{i % 4 + 0.25}") for i in range(6)])
    table = paired(data, text("y", [(i, 10 * i + 5) for i in order]))
    assert_right(table)
    assert table.warnings == []


def test_replicates_share_a_value_and_leading_zeros_do_not_count(paired):
    assert_right(paired("sample,x,z\n007,1.5,2\n007,1.5,3\n012,2.5,1\n", "sample,y\n12,25\n7,15\n"))


def test_where_repeated_ids_leave_it_to_the_order_that_is_said(paired):
    table = paired("sample,x,z\na,1.5,2\na,2.5,1\n", "sample,y\na,15\na,25\n")
    assert_right(table)
    assert "row by row" in table.warnings[0]


def test_a_shared_column_that_disagrees_is_reported(paired):
    table = paired("sample,batch,x,z\na,B1,1.5,2\nb,B2,2.5,1\n", "sample,batch,y\na,B1,15\nb,B9,25\n")
    assert_right(table)
    assert "'batch' differs" in table.warnings[0] and "'B9' against 'B2'" in table.warnings[0]


@pytest.mark.parametrize(
    ("references", "message"),
    [
        ("sample,y\n1,15\n1,25\n2,5\n", "listed twice with different values"),
        ("y\n15\n25\n", "no column names"),
    ],
)
def test_rows_are_not_paired_by_guess(paired, references, message):
    with pytest.raises(InputError, match=message):
        paired("batch,sample,x,z\nB,1,2.5,1\nA,1,1.5,2\n", references)


@pytest.mark.parametrize("code", ["V{}", "{}"])
@pytest.mark.parametrize("counter", ["ID", "Sample no"])
def test_codes_under_different_names_go_before_each_table_s_own_numbers(paired, code, counter):
    def text(header, order, cells):
        return header + "".join(
            f"{n},{code.format(700 + 3 * i)},{cells(i)}\n" for n, i in enumerate(order, 1)
        )

    data = text(f"{counter},Tube,x,z\n", range(7), lambda i: f"{i + 0.5},{i % 2}")
    assert_right(paired(data, text(f"{counter},Flask,y\n", [0, 1, 4, 2, 3, 6, 5], lambda i: 10 * i + 5)))
