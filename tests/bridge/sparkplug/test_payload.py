import gzip
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.bridge.sparkplug.payload import MOST_BYTES, decode
from monitor.core.errors import InputError
from tests.bridge.sparkplug.wire import field, metric, payload


def value(kind, raw, **more):
    [one] = decode(payload(1, 0, metric("m", raw, kind, **more))).metrics
    return one.value(one.datatype)


@pytest.mark.parametrize(
    ("kind", "raw", "at", "expected"),
    [
        ("Int8", 233, 10, -23),
        ("Int8", 2**32 - 23, 10, -23),
        ("Int16", 2**16 - 30000, 10, -30000),
        ("Int32", -1, 10, -1),
        ("Int64", -(2**40), 11, -(2**40)),
        ("UInt8", 250, 10, 250),
        ("UInt16", 52360, 10, 52360),
        ("UInt32", 3293969225, 10, 3293969225),
        ("UInt32", 3293969225, 11, 3293969225),
        ("UInt64", 2**63, 11, 2**63),
        ("Float", 89.341, 12, 89.341),
        ("Double", 1022.9123213, 13, 1022.9123213),
        ("Boolean", False, 14, 0),
        ("Double", None, None, np.nan),
        ("Double", "7", 15, np.nan),
        ("Int32", 7.0, 13, np.nan),
    ],
)
def test_numbers(kind, raw, at, expected):
    np.testing.assert_equal(value(kind, raw, at=at), expected)


@pytest.mark.parametrize(
    ("kind", "content", "expected"),
    [
        # The specification's examples.
        ("Int16Array", "D08A 3075", [-30000, 30000]),
        ("Int32Array", "FFFFFFFF FAAFCB12", [-1, 315338746]),
        ("Int64Array", "CE0672AC189CBAC4 C4BA9C18AC7206CE", [-4270929666821191986.0, -3601064768563266876.0]),
        ("UInt8Array", "17 FA", [23, 250]),
        ("UInt16Array", "1E00 88CC", [30, 52360]),
        ("UInt32Array", "34000000 49FB55C4", [52, 3293969225]),
        ("UInt64Array", "3400000000000000 D99E02D1B27637E4", [52, 16444743074749521625.0]),
        ("BooleanArray", "0C000000 34D0", [0, 0, 1, 1, 0, 1, 0, 0, 1, 1, 0, 1]),
        # Its examples that go against its text: it has EF for -23, and floats with their bytes reversed.
        ("Int8Array", "E9 7B", [-23, 123]),
        ("FloatArray", "A4709D3F 98AEB242", [1.23, 89.341]),
        ("DoubleArray", "D7A205685BB52840 8E171C6F4CF78F40", [12.354213, 1022.9123213]),
        ("FloatArray", "A4709D", np.nan),
        ("BooleanArray", "FF000000 34", np.nan),
    ],
)
def test_arrays(kind, content, expected):
    np.testing.assert_equal(value(kind, bytes.fromhex(content)), expected)


@pytest.mark.parametrize(("quality", "expected"), [(192, 1), (0, np.nan), (500, np.nan)])
def test_only_good_quality_counts(quality, expected):
    np.testing.assert_equal(value("Double", 1.0, quality=quality), expected)


@pytest.mark.parametrize("compress", [zlib.compress, gzip.compress])
def test_a_compressed_payload_is_read_up_to_the_limit(compress):
    def packed(content):
        return field(4, "SPBV1.0_COMPRESSED") + field(5, content)

    inner = compress(payload(5, 7, metric("m", 1.0, "Double")))
    assert decode(packed(inner))[:2] == (5, 7)
    for body, cause in (compress(bytes(MOST_BYTES + 1)), "past the limit"), (inner[:-3], "cut short"):
        with pytest.raises(InputError, match=cause):
            decode(packed(body))


@given(st.integers(0, 60), st.binary(max_size=8), st.integers(0, 40))
def test_a_damaged_payload_is_read_or_refused(place, noise, datatype):
    whole = payload(1, 0, metric("a", 1.0, "Double", 1, 2, quality=192), metric("b", bytes(8), "FloatArray"))
    try:
        metrics = decode(whole[:place] + noise + whole[place + len(noise) :]).metrics
    except InputError:
        return
    assert all(isinstance(one.value(datatype), float | str | np.ndarray) for one in metrics)
