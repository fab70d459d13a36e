import pytest

from monitor.core.quality import is_good

GOOD = [
    None,
    "",
    float("nan"),
    True,
    "TRUE",
    192,
    192.0,
    "192",
    "0xC0",
    216,
    "Good",
    " good_clamped",
    "OK (0x0)",
]
BAD = [
    False,
    "false",
    0,
    1,
    24,
    64,
    192.5,
    "Bad",
    "Uncertain",
    "not good",
    "okay?",
    0x8031_0000,
    0x4093_0000,
    [],
    {},
]


@pytest.mark.parametrize("quality", [*GOOD, "The operation succeeded. StatusGood (0x0)"])
def test_good_without_a_setting(quality):
    assert is_good(quality)


@pytest.mark.parametrize("quality", BAD)
def test_bad_without_a_setting(quality):
    assert not is_good(quality)


def test_listed_qualities_are_good_however_they_are_spelt():
    assert is_good("3", [3]) and is_good(3.0, ["3"]) and is_good("VALID", ["valid"]) and is_good(192, [3])


def test_zero_brings_the_good_codes_of_opc_ua_and_no_others():
    assert is_good(0x0096_0000, [0]) and not is_good(0x0096_0000)
    assert not any(is_good(quality, [0]) for quality in (False, 1, 0x4093_0000, 0x8031_0000, -2144272384))
