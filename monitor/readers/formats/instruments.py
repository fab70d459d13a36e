"""JCAMP-DX, SPC and Bruker OPUS files, each as a list of spectra."""

import io
import logging
import re
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from monitor.core.errors import InputError
from monitor.core.types import Array
from monitor.readers.formats.encodings import marked_encoding
from monitor.readers.formats.third_party import parsing
from monitor.readers.limits import LIMITS, check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import quoted

# Blocks of an OPUS file that are steps on the way to its result.
_OPUS_RAW = ("sm", "rf", "igsm", "igrf", "phsm", "phrf")
_JCAMP_DATA = re.compile(r"^(##XYDATA=\(X\+\+\(Y\.\.Y\)\)\n)([^#]*)", re.M)
_JCAMP_REPEAT = re.compile(r"([@%A-Ra-r]\d*+)([S-Zs])(\d*)")
_JCAMP_MIXED = re.compile(r"[%J-Rj-r]\d*+(?:[-+@A-Ia-i]| +\S)")


@dataclass
class Spectrum:
    axis: Array
    values: Array
    units: str
    """Of the axis and the values, to keep unlike spectra apart."""


def instrument_kind(path: Path, start: bytes) -> str | None:
    if start.startswith(b"\n\n\xfe\xfe"):
        return "OPUS"
    if path.suffix.lower() == ".spc":
        return "SPC"
    if re.match(r"\s*(?:\$\$.*\s+)?##\s*TITLE\s*=", _text(start), re.I):
        return "JCAMP-DX"
    return None


def _text(content: bytes) -> str:
    return content.decode(marked_encoding(content) or "latin-1", "replace")


def read_spectra(path: Path, kind: str, options: ReadOptions) -> list[Spectrum]:
    check_size(path, path.stat().st_size, "bytes in an instrument file")
    with parsing(path, kind), np.errstate(all="ignore"):
        spectra = _READERS[kind](path, options)
        for spectrum in spectra:
            spectrum.axis, spectrum.values = (
                np.asarray(a, np.float64) for a in (spectrum.axis, spectrum.values)
            )
            check_size(path, len(spectrum.axis), "columns")
            if spectrum.axis.shape != spectrum.values.shape:
                raise ValueError(
                    f"it should have {len(spectrum.axis)} points, but has {len(spectrum.values)}"
                )
            steps = np.diff(spectrum.axis)
            if not len(steps) or not np.isfinite(steps).all() or not ((steps > 0).all() or (steps < 0).all()):
                raise ValueError("its axis does not run one way")
        if not spectra:
            raise ValueError("it holds no spectrum")
    return spectra


def _jcamp(path: Path, _: ReadOptions) -> list[Spectrum]:
    import jcamp

    text = _plain_jcamp(_text(path.read_bytes()), path)
    # The library prints what it finds wrong, and carries on.
    with redirect_stdout(io.StringIO()) as complaints:
        whole = jcamp.read(text.splitlines())
    if "Y-Check failed" in complaints.getvalue():
        raise ValueError("a line does not start with the value that the one before ends with")
    blocks = [block for block in whole.get("children", [whole]) if "xydata" in block or "xypoints" in block]
    for block in blocks:
        y, first = block["y"], block.get("firsty")
        if len(y) != block.get("npoints", len(y)):
            raise ValueError(f"it should have {block['npoints']} points, but has {len(y)}")
        if isinstance(first, int | float) and abs(y[0] - first) > 0.01 * np.abs(y).max():
            raise ValueError(f"its first value is {y[0]:g}, but FIRSTY says {first:g}")
    return [Spectrum(b["x"], b["y"], f"{b.get('yunits')} over {b.get('xunits')}".lower()) for b in blocks]


def _plain_jcamp(text: str, path: Path) -> str:
    """The text without those parts of the standard that the library would read wrongly."""
    text = "\n".join(line.partition("$$")[0].strip() for line in re.split(r"\r\n?|\n", text.rstrip("\x1a\0")))
    text = re.sub(r"^##([^=\n]*)= *", lambda m: f"##{re.sub('[-/_ ]', '', m[1]).upper()}=", text, flags=re.M)
    for points in re.findall(r"^##NPOINTS=(\d+)", text, re.M):
        check_size(path, int(points), "columns")
    repeats = 0

    def repeated(match: re.Match[str]) -> str:
        nonlocal repeats
        count = int(str("STUVWXYZs".index(match[2]) + 1) + match[3])
        repeats += count * len(match[1])
        if repeats > LIMITS["characters in a line"]:
            raise ValueError("it repeats values without end")
        return match[1] * count

    def data(match: re.Match[str]) -> str:
        lines = _JCAMP_REPEAT.sub(repeated, match[2])
        if _JCAMP_MIXED.search(lines):
            raise ValueError("a line goes from differences back to plain values, which is not supported")
        return match[1] + lines

    return _JCAMP_DATA.sub(data, text)


def _spc(path: Path, _: ReadOptions) -> list[Spectrum]:
    from spc_io.low_level.spc_raw import SpcRaw

    # It warns of the padding that most instruments leave at the end of a file.
    logging.getLogger("spc_io").setLevel(logging.ERROR)
    file = SpcRaw.from_bytes_io(io.BytesIO(path.read_bytes()))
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
    return spectra


def _opus(path: Path, options: ReadOptions) -> list[Spectrum]:
    from brukeropus import read_opus

    file = read_opus(str(path))
    known: list[str] = file.all_data_keys
    if not known:
        return []
    results = [key for key in known if key.partition("_")[0] not in _OPUS_RAW] or [
        k for k in known if k == "sm"
    ]
    chosen = [key.lower() for key in options.sheets] if options.sheets else results
    if len(chosen) != 1 or chosen[0] not in known:
        mend = setting("sheets", (results or known)[0])
        raise InputError(f"{path}: it has the blocks {quoted(known, 10)}; name one: {mend}")
    block: Any = getattr(file, chosen[0])
    return [Spectrum(block.x, y, f"{block.label} over {block.params.dxu}") for y in np.atleast_2d(block.y)]


_READERS: dict[str, Callable[[Path, ReadOptions], list[Spectrum]]] = {
    "JCAMP-DX": _jcamp,
    "SPC": _spc,
    "OPUS": _opus,
}
