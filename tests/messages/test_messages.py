"""Messages in our own form and in gateways' forms."""

import json
import struct

import pytest
from numpy import nan
from numpy.testing import assert_array_equal
from pydantic import ValidationError

from monitor.messages.parsing import MessageFormat, MessageLimits, parse_lab, parse_samples
from monitor.messages.records import LabValue, Rejection

NOON = 1772366400  # 2026-03-01T12:00:00Z
LIMITS = MessageLimits(payload_bytes=1000, nesting=5, samples=3)


def parse(message, received=None, width=None, used=(), **form):
    payload = message if isinstance(message, bytes) else json.dumps(message).encode()
    return parse_samples(payload, MessageFormat(**form), LIMITS, received, width, used)


def one(message, **settings):
    parsed = parse(message, **settings)
    assert not parsed.is_array
    return parsed.items[0]


def test_own_form():
    sample = one(
        {"id": "s", "time": "2026-03-01T12:00:00Z", "batch": 7, "axis": [9, 8], "values": [1, None]},
        received=5,
    )
    assert (sample.id, sample.time, sample.batch, sample.names, sample.received) == ("s", NOON, "7", None, 5)
    assert_array_equal([sample.axis, sample.values], [[9, 8], [1, nan]])


@pytest.mark.parametrize(
    ("message", "form"),
    [
        ([1.5, None, -2], {}),
        ([1.5, nan, -2], {}),
        (b"\xef\xbb\xbf[1.5,null,-2]\0", {}),
        ("[1.5,null,-2]".encode("utf-16"), {}),
        (b"1.5,,-2\r\n", {}),
        (b"1.5,NaN,-2", {"timezone": "Europe/Oslo", "encoding": "json"}),
        (b"1,5;;-2", {"encoding": "csv"}),
        (b'"1.5"\t\t-2e0', {"encoding": "csv"}),
        (struct.pack("<3f", 1.5, nan, -2), {"encoding": "float32"}),
        ({"scans": [{"y": ["1.5", "NaN", -2]}]}, {"values": "scans.0.y"}),
    ],
)
def test_values_in_order(message, form):
    sample = one(message, **form)
    assert_array_equal(sample.values, [1.5, nan, -2])
    assert sample.names is None


@pytest.mark.parametrize(
    ("message", "form"),
    [
        ({"id": "07", "time": NOON, "values": {"T1": 1.5, "T2": nan}}, {}),
        ({"id": "07", "timestamp": NOON * 1000, "T1": 1.5, "site": "A", "on": True, "T2": None}, {}),
        (
            {"meta": {"no": "07", "at": str(NOON)}, "d.v": {"PLC.a": "1.5", "T2": None}},
            {"values": "d.v", "id": "meta.no", "time": "meta.at", "tags": {"PLC.a": "T1"}},
        ),
        (
            {
                "id": "07",
                "time": NOON,
                "values": [{"n": "T1", "v": 1.5, "q": 192}, {"n": "T2", "v": 0, "q": False}],
            },
            {"tag_key": "n", "value_key": "v", "quality_key": "q"},
        ),
        (
            {"id": "07", "time": NOON, "T1": {"v": 1.5, "q": "Good"}, "T2": {"v": 0, "q": "Bad"}},
            {"value_key": "v", "quality_key": "q"},
        ),
        (
            b"07;2026-03-01 13:00;1,5;",
            {"encoding": "csv", "columns": ["id", "time", "T1", "T2"], "timezone": "Europe/Oslo"},
        ),
    ],
)
def test_values_by_name(message, form):
    sample = one(message, **form)
    assert (sample.id, sample.time, sample.names) == ("07", NOON, ("T1", "T2"))
    assert_array_equal(sample.values, [1.5, nan])


@pytest.mark.parametrize(
    ("message", "settings", "reason"),
    [
        (b"", {}, "bad_message"),
        ([], {}, "bad_message"),
        ("text", {}, "bad_message"),
        ({"values": []}, {}, "bad_message"),
        ({"site": "A"}, {}, "bad_message"),
        ({"values": [1]}, {"time": "at"}, "bad_message"),
        ([1, 2], {"encoding": "float32"}, "bad_message"),
        (b"[1, 2", {}, "bad_json"),
        (b'{"id": "\xff"}', {}, "bad_json"),
        (b"1,2", {"values": "v"}, "bad_json"),
        ([0] * 500, {}, "too_large"),
        ([[1]] * 4, {}, "too_large"),
        (b"[" * 900, {}, "too_large"),
        ([1, True], {}, "bad_value"),
        ([1, "2"], {}, "bad_value"),
        ([1, [2]], {}, "bad_value"),
        (b"[1, Infinity]", {}, "bad_value"),
        (b"[1, 1e999]", {}, "bad_value"),
        (b"[1, " + b"9" * 400 + b"]", {}, "bad_value"),
        (b'{"values": {"a": 1, "a": 2}}', {}, "bad_value"),
        ({"values": {"T1": "inf", "T2": 1}}, {}, "bad_value"),
        ({"a": 1, "T1": 2}, {"tags": {"a": "T1"}}, "bad_value"),
        (struct.pack("<f", float("inf")), {"encoding": "float32"}, "bad_value"),
        ({"values": [1, 2], "axis": [1]}, {}, "bad_axis"),
        ({"values": [1, 2], "axis": [1, None]}, {}, "bad_axis"),
        ({"values": [1], "time": "01/03/2026"}, {}, "bad_time"),
        ({"values": [1], "time": NOON * 10**12}, {}, "bad_time"),
        ({"values": [1], "time": True}, {}, "bad_time"),
        ({"values": [1], "id": 2**63}, {}, "bad_id"),
        ({"values": [1], "id": "\ud800"}, {}, "bad_id"),
        (b'{"id": 1, "id": 2, "values": [1]}', {}, "bad_id"),
        (b"1,2,3", {"encoding": "csv", "columns": ["a", "b"]}, "wrong_length"),
        (bytes(12), {"encoding": "float32", "width": 2}, "wrong_length"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_rejected(message, settings, reason):
    assert one(message, **settings).reason == reason


def test_one_bad_sample_spoils_no_other():
    parsed = parse([{"id": 1, "values": [1]}, {"id": 2, "values": [float("inf")]}, [3]])
    first, second, third = parsed.items
    assert parsed.is_array and (first.values[0], third.values[0]) == (1, 3)
    assert (second.id, second.reason) == (2, "bad_value")


@pytest.mark.parametrize(
    ("message", "settings"),
    [(b"1,2\n3,4\n", {}), (struct.pack("<4f", 1, 2, 3, 4), {"encoding": "float32", "width": 2})],
)
def test_several_rows(message, settings):
    parsed = parse(message, **settings)
    assert parsed.is_array and [item.values.tolist() for item in parsed.items] == [[1, 2], [3, 4]]


def test_brackets_in_text_are_no_nesting():
    assert one({"id": '\\"[[[[[[[[', "values": [1]}).id == '\\"[[[[[[[['


def test_the_repeated_hour_is_the_one_nearer_to_arrival():
    message, first = {"time": "2026-10-25T02:30:00", "values": [1]}, 1792888200  # 00:30 UTC
    for instant in (first, first + 3600):
        assert one(message, received=instant + 5, timezone="Europe/Oslo").time == instant
    assert one(message, timezone="Europe/Oslo").reason == "bad_time"


def test_lab_values():
    items = [
        {"sample": "s", "values": {"a": 1, "b": None}},
        {"time": NOON, "values": {"a": 2}},
        {"values": {"a": 3}},
    ]
    *values, last = parse_lab(json.dumps(items).encode(), MessageFormat(), LIMITS, 9)
    assert values == [LabValue({"a": 1}, "s", None, 9), LabValue({"a": 2}, None, NOON, 9)]
    assert isinstance(last, Rejection)


@pytest.mark.parametrize("values", [None, {}, {"a": None}, {"a": "1"}, {"a": True}, [1]])
def test_lab_values_rejected(values):
    (item,) = parse_lab(json.dumps({"sample": 4, "values": values}).encode(), MessageFormat(), LIMITS, 9)
    assert isinstance(item, Rejection) and item.id == 4


@pytest.mark.parametrize(
    "form",
    [
        {"columns": ["a"]},
        {"encoding": "csv", "id": "a"},
        {"encoding": "float32", "time": "t"},
        {"tag_key": "n"},
    ],
)
def test_settings_without_effect_are_refused(form):
    with pytest.raises(ValidationError, match=r"has no use|need value_key"):
        MessageFormat(**form)


@pytest.mark.parametrize(
    ("payload", "form"),
    [
        (b'{"ID": "007", "Timestamp": 1772352000, "T01": 1101.8}', {}),
        (b"007,1772352000,1101.8", {"encoding": "csv", "columns": ["Id", "Time", "T01"]}),
        (b'{"id": "007", "Time": 1772352000, "d": {"T01": " +1.1018E+03"}}', {"values": "d", "time": "Time"}),
    ],
)
def test_keys_in_capitals_and_numbers_as_an_instrument_prints_them(payload, form):
    (sample,) = parse_samples(payload, MessageFormat(**form), MessageLimits(), None).items
    assert (sample.id, sample.time, sample.names, sample.values.tolist()) == (
        "007",
        1772352000,
        ("T01",),
        [1101.8],
    )
