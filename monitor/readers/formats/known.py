"""Every kind of data file, and how it is recognised. What is none of these is read as delimited text."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from monitor.readers.formats import arrays, compression, matlab, parquet, workbooks
from monitor.readers.formats.instruments import jcamp_dx, omnic, opus, perkinelmer, renishaw, spc, text
from monitor.readers.formats.instruments.spectrum import Instrument, Recogniser, exported_by
from monitor.readers.table import ReadOptions, Table
from monitor.readers.tables.grid import Grid


@dataclass(frozen=True)
class Tabular:
    """A format whose files have columns of their own."""

    name: str
    recognises: Recogniser
    read: Callable[[Path, ReadOptions], Grid | Table]


def _starts(pattern: bytes) -> Recogniser:
    return lambda _, start: re.match(pattern, start, re.S) is not None


def _is_workbook(path: Path, start: bytes) -> bool:
    names = compression.members(path, start)
    return start.startswith(b"\xd0\xcf\x11\xe0") or "[Content_Types].xml" in names or "content.xml" in names


# The first that recognises a file reads it. Each imports its library only when it reads.
FORMATS: list[Instrument | Tabular] = [
    Instrument("OPUS", _starts(rb"\n\n\xfe\xfe"), opus.read, rank=0),
    Instrument("old SPC", spc.is_old, exported_by("GRAMS or Spectragryph", "new SPC or JCAMP-DX"), rank=0),
    Instrument("SPC", spc.recognises, spc.read, rank=0),
    Instrument("JCAMP-DX", jcamp_dx.recognises, jcamp_dx.read, rank=0),
    Instrument("OMNIC", _starts(rb"Spectral Data File\r\n\0"), omnic.read),
    Instrument("OMNIC series", _starts(rb"Spectral Exte File"), exported_by("OMNIC", "SPA or SPG"), rank=3),
    Instrument("Renishaw WDF", _starts(rb"WDF1.\0"), renishaw.read),
    Instrument("PerkinElmer SP", _starts(rb"PEPE2D "), perkinelmer.read),
    Instrument("ASD", _starts(rb"(?:ASD|as\d).{0,160}\0"), exported_by("ViewSpec Pro", "ASCII text"), rank=3),
    Tabular("workbook", _is_workbook, workbooks.read_workbook),
    Tabular("NumPy", arrays.recognises, arrays.read),
    Tabular("MATLAB", matlab.recognises, matlab.read),
    Tabular("Parquet", _starts(rb"PAR1\x15"), parquet.read),
    Instrument("text spectrum", text.recognises, text.read, rank=2, among_others=text.recognises_in_folder),
]
INSTRUMENTS = [one for one in FORMATS if isinstance(one, Instrument)]
