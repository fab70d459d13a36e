"""Thermo's OMNIC: a spectrum (.spa) or a group of them (.spg)."""

import logging
import struct
from itertools import takewhile
from pathlib import Path

from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions

_HEADER, _VALUES = 2, 3
_HISTORY = 208
"""Where, in a spectrum's header, the text starts."""


def read(path: Path, _: ReadOptions) -> list[Spectrum]:
    from spectrochempy_omnic import OMNICReader

    logging.getLogger("spectrochempy-omnic").setLevel(logging.ERROR)
    content = path.read_bytes()
    (count,) = struct.unpack_from("<H", content, 294)
    entries = (struct.unpack_from("<BxII", content, at) for at in range(304, len(content), 16))
    blocks = [struct.unpack_from("<BxII", content, 304 + 16 * i) for i in range(count)]
    group = path.suffix.lower() == ".spg" or sum(key == _HEADER for key, _, _ in blocks) > 1
    _check(blocks if group else list(takewhile(lambda entry: entry[0] > 1, entries)), content, path)
    # Given bytes, the library cannot take the name for a URL. The zeros end a text that was cut off.
    file = OMNICReader(content + bytes(2), suffix=".spg" if group else ".spa")
    file._history.clear()  # The class keeps that of every file, which would fill a long-running bridge.
    units = f"{file.title} over {file.x_title} {file.x_units}"
    return [
        Spectrum(file.x, values, units, time.isoformat() if time.year > 1900 else "")
        for values, time in zip(file.data, file.y_labels[0], strict=True)
    ]


def _check(blocks: list[tuple[int, int, int]], content: bytes, path: Path) -> None:
    """The library trusts each block's place and size, and never returns from a header past the file's end."""
    for key, start, size in blocks:
        if start + {_HEADER: _HISTORY, _VALUES: size}.get(key, -start) > len(content):
            raise ValueError("it is cut short")
        if key == _HEADER:
            check_size(path, struct.unpack_from("<I", content, start + 4)[0], "columns")
