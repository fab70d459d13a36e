"""Rows that look like samples, columns that look like variables, and the other way round."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from monitor.core.errors import InputError

X = np.random.default_rng(0).normal(50, 5, (25, 2)).round(2)
NOON = 1_773_489_600  # 2026-03-14T12:00:00Z


def lines(labels, rows=X):
    return "".join(f"{label},{a},{b}\n" for label, (a, b) in zip(labels, rows, strict=True))


BODY = lines(f"s{i}" for i in range(25))


@pytest.mark.parametrize(
    ("above", "below"),
    [
        ("", lines(["Mean", "SD"], [X.mean(axis=0), X.std(axis=0, ddof=1)])),
        ("", lines(["Min", "Max"], [X.min(axis=0), X.max(axis=0)])),
        ("", lines([""], [X.sum(axis=0)])),
        (lines(["Low limit", "High limit"], [[0, 0], [100, 100]]), ""),
    ],
)
def test_statistics_and_limits_are_no_samples(read, above, below):
    table = read(f"sample,a,b\n{above}{BODY}{below}")
    assert_array_equal(table.values, X)
    assert len(table.ids) == 25 and "is left out" in table.warnings[0]


def test_a_sample_or_category_with_the_name_of_a_statistic_stays(read):
    table = read(f"sample,a,b\n{BODY}High,61.5,40.5\n")
    assert len(table) == 26 and "'High' is read as a sample" in table.warnings[0]
    assert len(read("fraction,a,b\n" + lines(["Total", "Dissolved"] * 12, X[:24]))) == 24


@pytest.mark.parametrize("name", ["RecordID", "Tablet No", "seq", "Messung"])
def test_a_counter_is_no_variable(read, name):
    assert read(f"{name},a,b\n" + lines(range(1, 26))).names == ["a", "b"]


@pytest.mark.parametrize("name", ["dose", "conc (ppm)"])
def test_a_design_that_steps_by_one_is_a_variable(read, name):
    assert read(f"a,b,{name}\n" + "".join(f"{a},{b},{i}\n" for i, (a, b) in enumerate(X))).names[2] == name


@pytest.mark.parametrize("name", ["ts", "t_stamp", "created_at", "when", "zeitpunkt"])
@pytest.mark.parametrize("factor", [1, 1000, 10**9])
def test_epoch_times_are_known_under_any_name(read, name, factor):
    times = NOON + 60 * np.arange(25)
    table = read(f"{name},a,b\n" + lines(times * factor))
    assert table.names == ["a", "b"]
    assert_allclose(table.times, times, rtol=0, atol=1e-3)


def test_total_solids_are_no_time(read):
    table = read("TS,a,b\n" + lines(X[::-1, 0]))
    assert (table.names, table.times) == (["TS", "a", "b"], None)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time,AM/PM", ["2026-03-14,11:00,AM", "2026-03-14,1:00,PM"]),
        ("Time (UTC+1)", ["2026-03-14 12:00", "2026-03-14 14:00"]),
        ("Time (Europe/Oslo)", ["2026-03-14 12:00", "2026-03-14 14:00"]),
        ("Time,offset", ["2026-03-14 06:00,-05:00", "2026-03-14 09:00,-04:00"]),
    ],
)
def test_parts_of_a_time_that_stand_apart_count(read, header, cells):
    table = read(f"{header},a,b\n" + lines(cells, X[:2]), timezone="Asia/Tokyo" if "(" in header else "UTC")
    assert (table.names, table.times.tolist()) == (["a", "b"], [NOON - 3600, NOON + 3600])


def test_a_zone_that_is_not_certain_is_named(read):
    assert "'CST' in the header" in read("Time (CST),a,b\n2026-03-14 06:00,1.5,2\n").warnings[0]


def pairs(shift=0):
    header = "one,,two,\nWavelength (nm),Abs,Wavelength (nm),Abs\n"
    return header + "".join(f"{500 - i},{a},{500 - i + shift},{b}\n" for i, (a, b) in enumerate(X))


def test_spectra_that_each_bring_their_wavelengths(read):
    table = read(pairs())
    assert (table.ids, table.names[:2]) == (["one", "two"], ["500", "499"])
    assert_array_equal(table.values, X.T)
    with pytest.raises(InputError, match="export the spectra on one axis"):
        read(pairs(shift=0.5))


@pytest.mark.parametrize("name", ["Axis position", "lambda"])
def test_a_rising_sensor_is_no_axis(read, name):
    assert read(f"{name},a,b\n" + lines(0.9 + np.arange(25) / 100)).names == [name, "a", "b"]


def test_thousands_among_whole_numbers_are_not_taken_for_decimals(read):
    text = "a;b\n1,197;3\n976;4\n1,020;5\n"
    with pytest.raises(InputError, match="decimals or thousands"):
        read(text)
    assert read(text, decimal=".").values[:, 0].tolist() == [1197, 976, 1020]
