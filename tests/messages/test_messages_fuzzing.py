"""Whatever arrives, each input gives a sound sample or a rejection that can be published."""

import json
import random

import numpy as np
import orjson
from hypothesis import given
from hypothesis import strategies as st

from monitor.messages.discovery.advice import advised
from monitor.messages.discovery.survey import Heard, survey
from monitor.messages.encoding import encode
from monitor.messages.forms.times import SenderClock
from monitor.messages.parsing import MessageFormat, MessageLimits, parse_lab, parse_readings, parse_samples
from monitor.messages.records import REASONS, Rejection, Sample

LIMITS = MessageLimits()
FORMS = [
    MessageFormat(),
    MessageFormat(values="values.0", id="id.a", timezone="Europe/Oslo"),
    MessageFormat(tags={"a": "v"}, timezone="Europe/Oslo"),
    MessageFormat(tag_key="a", value_key="v", quality_key="id"),
    MessageFormat(value_key="v", time="time", time_format="%Y%m%d%H"),
    MessageFormat(rows="values", tag_key="a", value_key="v", quality_key="id.v", good=[0], missing=[1]),
    MessageFormat(encoding="csv"),
    MessageFormat(encoding="csv", columns=["id", "time", "a"]),
    MessageFormat(encoding="float32"),
]
SEEDS = [
    b'{"id":"s","time":"2026-03-01T08:00:00","batch":1,"axis":[1,2],"values":[0.5,null]}',
    b'[{"sample":1,"time":1772352000,"values":{"a":1,"v":2}},[1,2]]',
    b'{"values":[{"a":"T","v":1,"id":true}],"a":{"v":2}}',
    b"s,2026-03-01 08:00,1.5\n1;2;3,5",
]
PIECES = [
    *(bytes([byte]) for byte in b'[]{}",:;\\\n\r\0\xff-.e'), b"", b"NaN", b"1e999", b"true", b"\\ud800", b"9" * 30,
    b'"a":3,', b'"values":1,', b"0001", b"9999", b"+23:59", b"\xff\xfe", b"9" * 400, b"nan",
]  # fmt: skip
KEYS = st.sampled_from(["values", "id", "time", "axis", "batch", "sample", "a", "v"])
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5) | st.datetimes().map(str),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


def check(payload):
    survey([Heard("p/a", payload, 0.0), Heard("p/a", payload, 1.0)], ["a"])
    (rejection,) = advised([Rejection(None, "bad_message", "")], payload, FORMS[0])
    encode(rejection)
    for form in FORMS:
        for tag in None, "a":
            found = parse_readings(payload, form, LIMITS, 0.0, {"a"}, SenderClock(), tag)
            assert not any(np.isinf(one.value) for one in found.needed)
            encode([found.needed, found.batches, found.rejections])
        items = parse_samples(payload, form, LIMITS, 0.0, used={"a"}).items
        assert items
        for item in items + parse_lab(payload, form, LIMITS, 0.0):
            if isinstance(item, Rejection):
                assert item.reason in REASONS and len(item.message) < 1000
                encode(item)
            elif isinstance(item, Sample):
                assert item.values.ndim == 1 and item.values.size and not np.isinf(item.values).any()
                assert item.names is None or len(set(item.names)) == len(item.values)
                assert item.time is None or np.isfinite(item.time)
                orjson.dumps([item.id, item.batch, item.names])


def test_damaged_messages(rounds=1000):
    rng = random.Random(0)
    for _ in range(rounds):
        payload = rng.choice(SEEDS)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(payload) + 1)
            payload = payload[:at] + rng.choice(PIECES) + payload[at + rng.choice([0, 1, 4]) :]
        check(payload)


@given(DOCUMENTS)
def test_any_document(document):
    check(json.dumps(document).encode())


@given(st.lists(st.floats(allow_infinity=False) | st.integers(-(10**25), 10**25), min_size=1))
def test_numbers_arrive_exactly(values):
    (sample,) = parse_samples(json.dumps(values).encode(), MessageFormat(), LIMITS, None).items
    np.testing.assert_array_equal(sample.values, list(map(float, values)))
