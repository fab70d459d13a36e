"""Epoch counts, zones and ISO 8601."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.core.times import EARLIEST, LATEST, format_time, from_epoch, instants, zone


def utc(text):
    return int(np.datetime64(text, "s").astype(int))


def test_seconds_and_milliseconds():
    assert from_epoch(1772352000) == from_epoch(1772352000000) == utc("2026-03-01T08:00")


@pytest.mark.parametrize("number", [np.nan, np.inf, -1e10, 1e10, 1772352000e6])
def test_out_of_range(number):
    with pytest.raises(ValueError, match="1900 and 2200"):
        from_epoch(number)


@pytest.mark.parametrize("name", ["", "Oslo", "Europe", "../etc", "a\0"])
def test_not_a_zone(name):
    with pytest.raises(ValueError, match="not a time zone"):
        zone(name)


def test_clock_changes():
    oslo = zone("Europe/Oslo")
    assert instants(datetime(2026, 7, 1, 12), oslo) == (utc("2026-07-01T10:00"),)
    assert instants(datetime(2026, 10, 25, 2, 30), oslo) == (utc("2026-10-25T00:30"), utc("2026-10-25T01:30"))
    with pytest.raises(ValueError, match="does not exist"):
        instants(datetime(2026, 3, 29, 2, 30), oslo)


@given(st.integers(int(EARLIEST) * 1000, int(LATEST) * 1000))
def test_written_times_are_those_of_numpy(milliseconds):
    expected = str(np.datetime64(milliseconds, "ms")).removesuffix(".000") + "Z"
    assert format_time(milliseconds / 1000) == expected
