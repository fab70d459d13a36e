from unittest.mock import patch

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from monitor.messages.forms import plain
from monitor.messages.forms.times import SenderClock
from monitor.messages.parsing import MessageFormat, MessageLimits, parse_samples

PAIRS = {
    "values": ["[1,2.5]", "[-0,null]", "[1e300,9007199254740993]", "[1]", "[true,1]", "[1e999,1]", "[]"],
    "id": ["0", '"a"', '"\\""', '""', "null", "1.5", "9223372036854775808", '"\\ud800"'],
    "time": ["1772352000", "1772352000123", '"2026-03-01T08:00:00Z"', '"noon"', "1e30", "1" + "0" * 400],
    "batch": ['"b"', "7"],
}
ODD = [
    "[[1],[2]]",
    "[1,[2]]",
    "7",
    '"[1,2]"',
    '["1",2]',
    '{"a":[1]}',
    "[NaN,1]",
    "[18446744073709551616,1e-999]",
]
USUAL = [f'"{key}":{value}' for key in ("id", "time", "batch") for value in PAIRS[key][:3]]
ANY = [f'"{key}":{value}' for key, values in PAIRS.items() for value in values]
ROWS = st.builds(
    lambda values, more: "{" + ",".join([f'"values":{values}', *more]) + "}",
    st.sampled_from(PAIRS["values"][:3]),
    st.lists(st.sampled_from(USUAL) | st.sampled_from(ANY), max_size=2),
)


def read(payload):
    items = parse_samples(payload, MessageFormat(), MessageLimits(), 1.8e9).items
    return [(repr(item), hasattr(item, "values") and item.values.tobytes()) for item in items]


def assert_read_alike(text):
    """A leading space sends a message the long way."""
    expected = read(f" {text}".encode())
    assert read(text.encode()) == expected
    with patch.object(plain, "Parser", None):
        assert read(text.encode()) == expected


@given(st.lists(ROWS, min_size=1, max_size=3))
@example(['{"values":[1,2],"id":1,"id":2}'])
@example(['{"values":[1,2],"time":%s}' % PAIRS["time"][-1]])  # noqa: UP031
@example(['{"values":[1,%s]}' % PAIRS["time"][-1]])  # noqa: UP031
def test_the_short_cut_reads_as_the_long_way_does(rows):
    assert_read_alike(f"[{','.join(rows)}]")
    assert_read_alike(rows[0])


@pytest.mark.parametrize(
    "values", [*PAIRS["values"], *ODD, "[" * 5000 + "]" * 5000], ids=lambda text: text[:30]
)
def test_whatever_stands_for_the_values(values):
    row = f'{{"values":{values}}}'
    for text in row, f"[{row},{row}]", f'[{{"values":[1,2]}},{row}]':
        assert_read_alike(text)


@given(
    st.lists(
        st.from_regex(r"-?(0|[1-9][0-9]{0,22})(\.[0-9]{1,25})?(e-?[0-9]{1,3})?", fullmatch=True), max_size=4
    )
)
def test_every_digit_counts(numbers):
    assert_read_alike(f'{{"values":[{",".join(numbers)}]}}')


def test_the_plain_form_takes_the_short_cut():
    payload = b'[{"id": "a", "time": "2026-03-01T08:00:00Z", "values": [1, null]}, {"values": [3, 4]}]'
    found = [
        plain.plain_samples(one, MessageFormat(), MessageLimits(), 0, SenderClock())
        for one in (payload, b'{"id": 7, "values": [1, 2]}', b" " + payload)
    ]
    assert [some and [sample.id for sample in some] for some in found] == [["a", None], [7], None]
