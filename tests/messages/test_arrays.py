from hypothesis import example, given
from hypothesis import strategies as st

from monitor.messages.forms.arrays import plain_array
from monitor.messages.forms.times import SenderClock
from monitor.messages.parsing import MessageFormat, MessageLimits, parse_samples

PAIRS = {
    "values": ["[1,2.5]", "[-0,null]", "[1e300,9007199254740993]", "[1]", "[true,1]", "[1e999,1]", "[]"],
    "id": ["0", '"a"', '"\\""', '""', "null", "1.5", "9223372036854775808", '"\\ud800"'],
    "time": ["1772352000", "1772352000123", '"2026-03-01T08:00:00Z"', '"noon"', "1e30", "1" + "0" * 400],
    "batch": ['"b"', "7"],
}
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


@given(st.lists(ROWS, min_size=1, max_size=3))
@example(['{"values":[1,2],"id":1,"id":2}'])
@example(['{"values":[1,2],"time":%s}' % PAIRS["time"][-1]])  # noqa: UP031
@example(['{"values":[1,%s]}' % PAIRS["time"][-1]])  # noqa: UP031
def test_the_short_cut_reads_as_the_long_way_does(rows):
    payload = f"[{','.join(rows)}]".encode()
    assert read(payload) == read(b" " + payload)


def test_the_plain_form_takes_the_short_cut():
    payload = b'[{"id": "a", "time": "2026-03-01T08:00:00Z", "values": [1, null]}, {"values": [3, 4]}]'
    found = [
        plain_array(one, MessageFormat(), MessageLimits(), 0, SenderClock())
        for one in (payload, b" " + payload)
    ]
    assert ([sample.id for sample in found[0]], found[1]) == (["a", None], None)
