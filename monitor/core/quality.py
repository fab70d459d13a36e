"""Which of the qualities that control systems attach to a reading mean that it can be used."""

import re
from collections.abc import Collection

Quality = bool | int | str

_GOOD_WORDS = re.compile(r"good|ok\b|true$|.*\bstatusgood")
_WHOLE = re.compile(r"(-?\d{1,18})(?:\.0*)?|(0x[0-9a-f]{1,8})", re.A)
_OPC_DA_GOOD = range(192, 220)
_OPC_UA_GOOD = range(0x0001_0000, 0x4000_0000)


def is_good(quality: object, good: Collection[Quality] = ()) -> bool:
    """No quality at all is good, and so are true, "Good...", "OK", OPC DA's 192 to 219, and those in `good`.

    0 is bad in OPC DA and good in OPC UA, so it must be listed. It then brings the other good codes of OPC UA.

    >>> is_good("GoodLocalOverride"), is_good(0), is_good(0, [0]), is_good("Uncertain")
    (True, False, True, False)
    """
    code, listed = _code(quality), [_code(one) for one in good]
    if code == "" or code in listed:
        return True
    if isinstance(code, int):
        return code in _OPC_DA_GOOD or (code in _OPC_UA_GOOD and 0 in listed)
    return _GOOD_WORDS.match(code[:200]) is not None


def _code(quality: object) -> int | str:
    """One spelling for 192, 192.0, "192" and "0xC0". False stays a word, lest it equal 0."""
    text = "" if quality is None or quality != quality else str(quality).strip().lower()
    whole = _WHOLE.fullmatch(text)
    return text if not whole else int(whole[1]) if whole[1] else int(whole[2], 16)
