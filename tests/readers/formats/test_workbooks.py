"""Workbooks, written by openpyxl."""

import io
from datetime import date, datetime, time

import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.readers import read_table

X = [["id", 1100, 1102.5], ["a", 0.125, 1e-20], ["b", 1.234, 4]]
Y = [["Sample", "y"], ["B", 20], ["A", 10]]
ONE = [["id", "y", 1100, 1102.5], ["a", 10, 0.125, 1e-20], ["b", 20, 1.234, 4]]


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book)


@pytest.mark.parametrize(
    ("sheets", "options"),
    [
        ({"data": ONE}, {}),
        ({"data": [[], [None, "Title"], [], *([None, *row] for row in ONE)]}, {}),
        ({"notes": [["Measured in March"]], "data": ONE, "empty": [], "hidden": Y}, {}),
        ({"data": [ONE[0], ["a", "10", "0,125", 1e-20], ONE[2]]}, {}),
        ({"data": [["nm", "a", "b"], *list(zip(*ONE, strict=True))[1:]]}, {}),
        ({"lab": Y, "spectra": X}, {}),
        ({"X": X, "Y": [["y"], [10], [20]]}, {}),
        ({"old": X, "new": X, "lab": Y}, {"sheets": ["NEW", "lab"]}),
    ],
)
def test_same_table(read, sheets, options):
    table = read(workbook(**sheets), **options)
    assert list(map(name_key, table.names)) == ["y", 1100, 1102.5]
    assert (table.ids, table.warnings) == (["a", "b"], [])
    assert_array_equal(table.values, [[10, 0.125, 1e-20], [20, 1.234, 4]])


@pytest.mark.parametrize(
    ("sheets", "options", "message"),
    [
        ({"train": ONE, "test": ONE}, {}, "sheets 'train' and 'test'.*--read sheets=train"),
        ({"X": X, "Y": [["y"], [1]]}, {}, "--read sheets="),
        ({"X": X, "Y": [["y"], [1]]}, {"sheets": ["X", "Y"]}, "2 rows cannot be paired with 1"),
        ({"X": X}, {"sheets": "Z"}, "sheets names 'Z', but the sheets are 'X'"),
        ({"X": []}, {}, "nothing in it"),
    ],
)
def test_refused(read, sheets, options, message):
    with pytest.raises(InputError, match=message):
        read(workbook(**sheets), **options)


def test_pairing_by_position_is_reported(read):
    assert "row by row" in read(workbook(spectra=X, lab=[["y"], [1], [2]])).warnings[0]


def test_dates_and_clocks(read):
    rows = [["when", "y"], [datetime(1970, 1, 2), 1], [datetime(1970, 1, 2, 0, 1, 30), 2]]
    assert_array_equal(read(workbook(a=rows)).times, [86400, 86490])
    rows = [["date", "time", "y"], [date(1970, 1, 2), time(1, 30), 1], [date(1970, 1, 2), None, 2]]
    assert_array_equal(read(workbook(a=rows)).times, [91800, nan])


def test_error_cells_are_missing(read):
    assert_array_equal(read(workbook(a=[["a", "b"], [1, "#N/A"], [2, 3]])).values, [[1, nan], [2, 3]])


def test_one_far_cell_is_refused_before_memory_is_taken(read):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    with pytest.raises(InputError, match="past the limit"):
        read(saved(book))


def test_damaged(read):
    for content in (workbook(a=ONE)[:-200], b"\xd0\xcf\x11\xe0" + bytes(600)):
        with pytest.raises(InputError, match=r"book\.xlsx"):
            read(content, "book.xlsx")


def test_public_workbook_equals_its_csv(data):
    table = read_table(data / "instrument_files/xlsx/OPLS Test Data.xlsx")
    same = read_table(data / "opls_simca/data.csv")
    assert (table.names, table.values.shape, table.warnings) == (same.names, (120, 101), [])
    assert_array_equal(table.values, same.values)
