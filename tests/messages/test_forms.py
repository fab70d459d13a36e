"""Envelopes, groups, qualities, times and single readings, each without a broker."""

import json
import struct
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from numpy import nan
from numpy.testing import assert_array_equal, assert_equal
from pydantic import ValidationError

from monitor.messages.forms.times import SenderClock
from monitor.messages.parsing import MessageFormat, MessageLimits, parse_readings, parse_samples

NOON = 1772366400  # 2026-03-01T12:00:00Z
USED = {"a", "b"}


def as_bytes(message):
    return message if isinstance(message, bytes) else json.dumps(message).encode()


def items(message, **form):
    return parse_samples(as_bytes(message), MessageFormat(**form), MessageLimits(), NOON, None, USED).items


def readings(message, tag=None, **form):
    form = MessageFormat(**form)
    return parse_readings(as_bytes(message), form, MessageLimits(), NOON, USED, SenderClock(), tag)


RECORDS = {"value_key": "v", "quality_key": "q"}


@pytest.mark.parametrize(
    ("message", "form"),
    [
        *(({"a": 1, "b": bad}, {}) for bad in ("Bad", "", "1,5", [1, 2])),
        *(
            (b'{"a": 1, "c": "nan", "b": %b, "c": "nan"}' % bad, {})
            for bad in (b"nan", b"-nan(ind)", b"-inf")
        ),
        *(({"a": one, "b": None, "unused": True}, {}) for one in (True, "ON", "true", " 1.0")),
        ({"values": {"a": 1, "b": "I/O Timeout"}}, {}),
        ({"a": 1, "b": -9999}, {"missing": [-9999]}),
        ({"x": {"y": {"a": 1}, "at": NOON}, "b": None}, {"tags": {"x.y.a": "a"}, "time": "x.at"}),
        ({"a": {"v": 1}, "b": {"v": 0, "q": 0}}, RECORDS),
        ({"a": {"v": 1, "q": 0}, "b": {"v": 0, "q": False}}, RECORDS | {"good": [0]}),
        ({"a": {"v": 1, "q": {"Code": 0}}, "b": {"v": 0, "q": {"Code": 2**31}}}, RECORDS),
        (
            {"a": {"v": 1, "q": {}}, "b": {"v": 0, "q": {"Code": 2**31}}},
            RECORDS | {"quality_key": "q.Symbol"},
        ),
        ({"a": {"v": 1}, "b": {}}, RECORDS),
        (b"1,Bad", {"encoding": "csv", "columns": ["a", "b"]}),
    ],
    ids=str,
)
def test_one_bad_tag_is_a_missing_value(message, form):
    (sample,) = items(message, **form)
    assert_equal(
        {k: v for k, v in zip(sample.names, sample.values, strict=True) if k != "c"}, {"a": 1, "b": nan}
    )


def test_codes_in_packed_floats():
    (sample,) = items(struct.pack("<2f", 1, -999.9), encoding="float32", missing=[-999.9])
    assert_array_equal(sample.values, [1, nan])


def test_envelopes_give_every_row():
    envelopes = [{"m": [{"f": {"a": 1}, "time": NOON}, {"f": {"a": 2}}]}, {"m": {"f": {"a": 3}}}]
    assert [one.values[0] for one in items(envelopes, rows="m", values="f")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("message", "form", "words"),
    [
        ({"m": [{"f": {"a": 1}}, {"f": {"a": 2}}]}, {"values": "m.0.f"}, "set rows = 'm' and values = 'f'"),
        ({"a": 1, "earlier": [{"a": 2}]}, {}, "'earlier' were not read"),
        ({"a": 1, "b": {"value": 2}}, {}, "set value_key"),
    ],
)
def test_readings_that_were_not_read_are_reported(message, form, words):
    sample, rejection = items(message, **form)
    assert sample.values[0] == 1 and words in rejection.message


def test_a_row_of_records_has_their_newest_time():
    message = {"a": {"v": 1, "t": NOON - 5}, "b": {"v": 2, "t": NOON - 1}}
    assert items(message, value_key="v", time="t")[0].time == NOON - 1


def test_an_empty_id_setting_passes_over_the_device():
    (sample,) = items({"id": 7, "a": 1}, id="")
    assert (sample.id, sample.names) == (None, ("a",))


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
def test_a_count_keeps_its_unit_when_the_sender_restarts_at_1970(unit):
    clock, times = SenderClock(), [NOON, 3, 303, 2_000_000, 2_000_300, NOON + 600]
    assert [clock.read(time * unit, "UTC", NOON + 600) for time in times] == times
    assert clock.read(NOON + 900, "UTC", NOON + 900) == NOON + 900


@pytest.mark.parametrize("minutes", [1, 20, 30, 45])
@pytest.mark.parametrize("delay", [1, 1500, 3600, 10**7])
def test_the_autumn_change_keeps_the_order_however_late_the_messages_come(minutes, delay):
    clock, midnight = SenderClock(), 1792886400  # 2026-10-25T00:00Z
    for time in range(midnight - 1500, midnight + 9000, 60 * minutes):
        local = datetime.fromtimestamp(time, ZoneInfo("Europe/Oslo")).strftime("%d.%m.%Y %H:%M")
        assert clock.read(local, "Europe/Oslo", time + delay, "%d.%m.%Y %H:%M") == time


@pytest.mark.parametrize("text", ["%H:%M:%S", "%d.%m.%Y", "dd.MM.yyyy HH:mm", "%Y%m%d%H%H", "%Y%m%d %I:%M"])
def test_a_time_format_that_loses_part_of_the_time_is_refused(text):
    with pytest.raises(ValidationError, match="year, month, day and hour"):
        MessageFormat(time_format=text)


@pytest.mark.parametrize(
    ("payload", "value"),
    [(b"1.5", 1.5), (b'"1.5"', 1.5), (b"OFF", 0), (b"true\n", 1), (b"", nan), (b"Bad", nan)],
)
def test_a_bare_value_on_a_tag_topic(payload, value):
    assert_equal(list(map(tuple, readings(payload, "a").needed)), [("a", None, value)])


def test_a_record_has_its_own_time_before_that_of_its_item():
    found = readings(
        {"t": NOON, "d": {"a": {"v": 1, "t": NOON - 9}, "b": {"v": 2}}}, values="d", value_key="v", time="t"
    )
    assert found.needed == [("a", NOON - 9, 1), ("b", NOON, 2)]


def test_a_quality_beside_plain_values_is_theirs():
    found = readings({"f": {"a": 1, "Quality": "Bad (0x80000000)"}}, values="f", quality_key="Quality")
    assert_equal(list(map(tuple, found.needed)), [("a", None, nan)])


def test_a_keep_alive_tells_the_time_but_a_wrong_path_is_rejected():
    found = readings({"time": NOON, "kind": "alive", "MetaDataVersion": {"MajorVersion": 1}}, values="d")
    assert (found.heard, found.needed, found.rejections) == (NOON, [], [])
    assert "has no 'd'" in readings({"time": NOON, "D": {"a": 1}}, values="d").rejections[0].message


def test_one_bad_record_spoils_no_other():
    message = {
        "r": [{"n": "a", "v": 1, "time": "noon"}, {"n": "b", "v": 2, "time": NOON}, {"n": "c", "v": "x"}]
    }
    found = readings(message, rows="r", tag_key="n", value_key="v")
    assert (found.needed, found.others) == ([("b", NOON, 2)], ["c"])
    assert [one.reason for one in found.rejections] == ["bad_time"]
