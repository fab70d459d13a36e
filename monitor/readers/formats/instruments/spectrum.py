"""What the reader of an instrument's format is, and what it gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from monitor.core.types import Array
from monitor.readers.formats.third_party import UnreadFormatError, parsing
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions

START = 2**15
"""How many of a file's first bytes are there to recognise it by."""


@dataclass
class Spectrum:
    axis: Array
    values: Array
    units: str
    """Of the axis and the values, to keep unlike spectra apart."""
    time: str = ""
    """When it was measured, spelled as a table's cell might. Without an offset it is in the user's `timezone`."""
    warnings: list[str] = field(default_factory=list)
    """Without the file's name, so that a folder gives each only once."""


Recogniser = Callable[[Path, bytes], bool]
Reader = Callable[[Path, ReadOptions], list[Spectrum]]


@dataclass(frozen=True)
class Instrument:
    """A format whose files hold spectra."""

    name: str
    recognises: Recogniser
    read: Reader
    rank: int = 1
    """A folder often holds each spectrum twice, as saved and as exported, so only its lowest rank is read."""
    among_others: Recogniser | None = None
    """In place of `recognises` for a file in a folder, where less will do to show that it is a spectrum."""

    def spectra(self, path: Path, options: ReadOptions) -> list[Spectrum]:
        check_size(path, path.stat().st_size, "bytes in an instrument file")
        with parsing(path, self.name), np.errstate(all="ignore"):
            spectra = self.read(path, options)
            for spectrum in spectra:
                spectrum.axis, spectrum.values = (
                    np.asarray(a, np.float64) for a in (spectrum.axis, spectrum.values)
                )
                check_size(path, len(spectrum.axis), "columns")
                _check(spectrum)
            if not spectra:
                raise ValueError("it holds no spectrum")
        return spectra


def _check(spectrum: Spectrum) -> None:
    if spectrum.axis.shape != spectrum.values.shape:
        raise ValueError(f"it should have {len(spectrum.axis)} points, but has {len(spectrum.values)}")
    steps = np.diff(spectrum.axis)
    if not len(steps) or not np.isfinite(steps).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError("its axis does not run one way")


def exported_by(program: str, form: str) -> Reader:
    """The reader of a format that is recognised only to say how to get out of it."""

    def refuse(path: Path, _: ReadOptions) -> list[Spectrum]:
        raise UnreadFormatError(f"open it in {program}, and export it as {form}")

    return refuse
