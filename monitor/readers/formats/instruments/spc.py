"""Galactic's SPC, which GRAMS and many instruments write."""

import io
import logging
from pathlib import Path

import numpy as np

from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.table import ReadOptions


def recognises(path: Path, _: bytes) -> bool:
    return path.suffix.lower() == ".spc"


def is_old(path: Path, start: bytes) -> bool:
    """The second byte is the version: L for big-endian numbers, M for the format of before 1996."""
    return recognises(path, start) and start[1:2] in (b"L", b"M") and 0 in start


def read(path: Path, _: ReadOptions) -> list[Spectrum]:
    from spc_io.low_level.spc_raw import SpcRaw

    # It warns of the padding that most instruments leave at the end of a file.
    logging.getLogger("spc_io").setLevel(logging.ERROR)
    content = path.read_bytes()
    file = SpcRaw.from_bytes_io(io.BytesIO(content))
    header = file.main_header
    spectra = []
    for sub in file.subs:
        if not header.ftflgs.TMULTI:
            # The library always scales by the subfile's exponent, which counts only where there are several.
            sub.header.subexp = header.fexp
        axis = file.xarray if sub.xarray is None else sub.xarray
        if axis is None:
            axis = np.linspace(header.ffirst, header.flast, header.fnpts)
        spectra.append(Spectrum(axis, sub.yarray, f"{header.fytype} over {header.fxtype}"))
    if len(spectra) == 1:
        spectra[0].time = _time(int.from_bytes(content[32:36], "little"))
    return spectra


def _time(packed: int) -> str:
    """From the lowest bit: 6 for the minute, 5 each for the hour and the day, 4 for the month, then the year."""
    year, month, day = packed >> 20, packed >> 16 & 15, packed >> 11 & 31
    year += 1900 * (year < 1900)
    return f"{year}-{month:02}-{day:02} {packed >> 6 & 31:02}:{packed & 63:02}" if day else ""
