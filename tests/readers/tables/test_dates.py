"""Time columns. Expected instants come from NumPy's own calendar."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from monitor.core.errors import InputError


def utc(*moments):
    return [np.nan if m is None else np.datetime64(m, "ms").astype(float) / 1000 for m in moments]


def column(cells, name="time"):
    return f"{name};y\n" + "".join(f"{cell};{i}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    "cell",
    [
        "2026-03-14T18:05:00Z",
        "2026-03-14 18:05",
        "2026-03-14 18:05:00.000 UTC",
        "2026-03-14T23:35:00+05:30",
        "2026-03-14 13:05:00 -0500",
        "2026/3/14 19:05 GMT+1",
        "14/03/2026 18:05",
        "14.03.2026 18:05:00,0",
        "3/14/2026 6:05:00 PM",
        "14-Mar-26 18:05:00",
        "14. März 2026 18:05",
        "March 14th, 2026 at 6:05 p.m.",
        "Sat, 14 Mar 2026 18:05:00 GMT",
        "20260314_180500",
        "20260314180500",
        "20260314T180500Z",
        "Sat Mar 14 18:05:00 2026",
        "Sat Mar 14 18:05:00 UTC 2026",
        "14MAR2026:18:05:00",
        "2026-03-14-18.05.00.000000",
        "14-MAR-26 06.05.00.000 PM",
        "2026-03-14_18-05-00",
        "20260314 18:05:00",
        "14.3.2026 18.05",
        "1773511500",
        "1773511500000",
    ],
)
def test_spellings(read, cell):
    table = read(column([cell, cell]))
    assert_array_equal(table.times, utc("2026-03-14T18:05") * 2)
    assert (table.names, table.text, table.warnings) == (["y"], {}, [])


def test_noon_and_midnight(read):
    times = read(column(["3/14/2026 12:05 AM", "3/14/2026 12:05 PM"])).times
    assert_array_equal(times, utc("2026-03-14T00:05", "2026-03-14T12:05"))


@pytest.mark.parametrize(
    "content",
    [
        "Date,Time,y\n14/03/2026,18:05:00,1\n",
        "Time,Date,y\n6:05 PM,2026-03-14,1\n",
        "Datum;Uhrzeit;y\n14.03.2026;18.05.00;1\n",
        "Time,Date,y\n18.05.00,2026-03-14,1\n",
        "Date,Time,y\n20260314,180500,1\n",
        "Date,Time,y\n20260314,18:05,1\n",
        "Date,Time,y\n2026-03-14,1805,1\n",
        "Jahr,Monat,Tag,Stunde,Minute,Sekunde,y\n2026,3,14,18,5,0,1\n",
        "Zeitpunkt,y\n2026-03-14 18:05,1\n",
        ",y\n2026-03-14 18:05,1\n",
        "time y\n2026-03-14 18:05:00 1\n",
        "Date Time y\n2026-03-14 18:05:00 1\n",
    ],
)
def test_where_the_time_stands(read, content):
    table = read(content)
    assert_array_equal(table.times, utc("2026-03-14T18:05"))
    assert (table.names, table.text) == (["y"], {})


@pytest.mark.parametrize(
    ("cells", "order", "first"),
    [
        (["01/02/2026", "01/03/2026"], "dmy", "2026-02-01"),
        (["01.02.2026", "01.03.2026"], "mdy", "2026-01-02"),
        (["25/02/26", "26/02/26"], "ymd", "2025-02-26"),
        (["13/02/2026", "02/13/2026"], "dmy", "2026-02-13"),
    ],
)
def test_day_and_month_are_never_guessed(read, cells, order, first):
    with pytest.raises(InputError, match=f"line 2: the date '{cells[0]}'.*date_order"):
        read(column(cells))
    assert read(column(cells), date_order=order).times[0] == utc(first)[0]


def test_one_late_date_settles_the_order(read):
    assert read(column(["01/02/2026"] * 300 + ["13/02/2026"])).times[0] == utc("2026-02-01")[0]


@pytest.mark.parametrize(
    ("name", "cells", "options", "seconds"),
    [
        ("time_h", ["0", "0.5"], {}, [0, 1800]),
        ("Time (min)", ["0", "2"], {}, [0, 120]),
        ("time", ["h", "0", "2"], {}, [0, 7200]),
        ("elapsed", ["0:00:30", "25:00:00"], {}, [30, 90000]),
        ("age", ["1", "2"], {"time_column": "age", "time_unit": "d"}, [86400, 172800]),
        ("date", ["25569", "46082.75"], {"time_unit": "excel"}, [0, *utc("2026-03-01T18:00")]),
    ],
)
def test_counts(read, name, cells, options, seconds):
    content = column(cells, name).replace("h;0", "h;g/L")
    assert_array_equal(read(content, **options).times, seconds)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(["0", "1"], "time_unit"), (["23:59", "00:01"], "no date"), (["dawn", "noon"], "known spelling")],
)
def test_times_that_cannot_be_placed_are_neither_times_nor_variables(read, cells, cause):
    table = read(column(cells))
    assert (table.times, table.names) == (None, ["y"])
    assert cause in table.warnings[0]
    with pytest.raises(InputError, match=cause):
        read(column(cells), time_column="time")


def test_an_impossible_date_is_no_time(read):
    table = read(column(["2026-02-28", "2026-02-30", "", "2026-03-01"]))
    assert_array_equal(table.times, utc("2026-02-28", None, None, "2026-03-01"))
    assert "line 3: '2026-02-30'" in table.warnings[0]


@pytest.mark.parametrize(
    ("cells", "zone", "expected"),
    [
        (["1970-01-01T01:00:00.25", "1970-01-01T01:00:01.50"], "UTC", [3600.25, 3601.5]),
        (["1970-01-01T01:00:00", "1970-01-01T01:00:01"], "Europe/Oslo", [0, 1]),
        (["1970-01-01T01:00:00Z", "1970-01-01T01:00:01+01:00"], "UTC", [3600, 1]),
        (
            ["1970-01-01T01:00:00Z", "1970-01-01T02:00:00Z", "1970-02-30T01:00:00Z"],
            "UTC",
            [3600, 7200, np.nan],
        ),
    ],
)
def test_columns_of_one_shape_and_nearly_so(read, cells, zone, expected):
    assert_array_equal(read(column(cells), timezone=zone).times, expected)


def test_zone_applies_only_without_an_offset(read):
    table = read(
        column(["2026-01-01 12:00", "2026-07-01 12:00", "2026-07-01 12:00Z"]), timezone="Europe/Oslo"
    )
    assert_array_equal(table.times, utc("2026-01-01T11:00", "2026-07-01T10:00", "2026-07-01T12:00"))


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(
    ("clock", "expected"),
    [
        ("01:30 02:00 02:30 02:00 02:30 03:00", [-30, 0, 30, 60, 90, 120]),
        ("01:00 02:00 02:00 03:00", [-60, 0, 60, 120]),
        ("01:00 02:30 04:00", [-60, np.nan, 180]),
    ],
)
def test_the_hour_that_autumn_repeats(read, clock, expected, direction):
    table = read(column([f"2026-10-25 {at}" for at in clock.split()][::direction]), timezone="Europe/Oslo")
    assert_array_equal((table.times - utc("2026-10-25T00:00")) / 60, expected[::direction])


def test_the_hour_that_spring_skips(read):
    with pytest.raises(InputError, match=r"line 2: .*does not exist in Europe/Oslo.*timezone"):
        read(column(["2026-03-29 02:30"]), timezone="Europe/Oslo")
