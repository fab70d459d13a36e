"""PerkinElmer's SP: one spectrum, in a tree of numbered blocks.

The one small library for it gives no units, so it would let transmittance mix with absorbance.
"""

import re
import struct
from datetime import datetime
from pathlib import Path

import numpy as np

from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.table import ReadOptions

_DATA_SET, _RANGE, _POINTS, _X_UNIT, _Y_UNIT, _VALUES, _HISTORY = (
    120,
    35698,
    35701,
    35703,
    35704,
    35708,
    35711,
)
_DATE = re.compile(rb"(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) ([A-Z][a-z]{2} [ \d]\d \d\d:\d\d:\d\d \d{4})")


def read(path: Path, _: ReadOptions) -> list[Spectrum]:
    # A block's content starts with two bytes for its type; that of a text or an array goes on with its length.
    blocks = _blocks(_blocks(path.read_bytes()[44:]).get(_DATA_SET, b""))
    if not {_RANGE, _POINTS, _VALUES} <= blocks.keys():
        raise ValueError("it holds no spectrum")
    first, last = struct.unpack("<2xdd", blocks[_RANGE])
    (points,) = struct.unpack("<2xI", blocks[_POINTS])
    values = np.frombuffer(blocks[_VALUES], "<f8", offset=6)
    if points != len(values):
        raise ValueError(f"it should have {points} points, but has {len(values)}")
    units = " over ".join(blocks.get(key, b"")[4:].decode("latin-1") for key in (_Y_UNIT, _X_UNIT))
    # The history has a date for each step, and the measurement is the earliest.
    dates = _DATE.findall(blocks.get(_HISTORY, b""))
    time = min((str(datetime.strptime(date.decode(), "%b %d %H:%M:%S %Y")) for date in dates), default="")
    return [Spectrum(np.linspace(first, last, points), values, units, time)]


def _blocks(content: bytes) -> dict[int, bytes]:
    blocks, at = {}, 0
    while at + 6 <= len(content):
        key, size = struct.unpack_from("<HI", content, at)
        at += 6 + size
        if at > len(content):
            raise ValueError("it is cut short")
        blocks[key] = content[at - size : at]
    return blocks
