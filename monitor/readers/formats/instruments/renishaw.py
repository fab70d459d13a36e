"""Renishaw's WDF, from WiRE: one Raman spectrum, a series or a map."""

import io
import struct
from pathlib import Path

import numpy as np

from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.table import ReadOptions


def read(path: Path, _: ReadOptions) -> list[Spectrum]:
    from wdf import Wdf, WdfDataType, WdfFlags

    content = path.read_bytes()
    sizes = _block_sizes(content)
    file = Wdf()
    file.open_fd(io.BytesIO(content))
    header, axis = file.hdr, file.xlist()
    if header.flags & WdfFlags.Multitrack:
        raise ValueError("it has several tracks, each with its own axis")
    count = header.ncollected
    if not 0 < 4 * count * header.npoints <= sizes.get(b"DATA", 0):
        raise ValueError("it holds fewer spectra than it says")
    clock = file.origins.get(WdfDataType.Time) if b"ORGN" in sizes else None
    times = [time.isoformat() for time in clock[:count]] if clock else [""] * count
    stopped = [f"the run was stopped after {count} of {header.nspectra} spectra"] * (count < header.nspectra)
    x, units = np.array(axis), f"{header.units.name} over {axis.units.name}"
    return [Spectrum(x, np.array(file[i]), units, times[i], stopped) for i in range(count)]


def _block_sizes(content: bytes) -> dict[bytes, int]:
    """The library would search a block of no size for ever."""
    sizes, at = {}, 0
    while at + 16 <= len(content):
        name, size = struct.unpack_from("<4s4xQ", content, at)
        if not 16 <= size <= len(content) - at:
            raise ValueError("it is cut short or damaged")
        sizes[name], at = size - 16, at + size
    return sizes
