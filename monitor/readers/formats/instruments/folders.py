"""One instrument file or a folder of them, as a table on one axis."""

import re
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import zone
from monitor.core.types import Array
from monitor.readers.formats.instruments.spectrum import START, Instrument, Spectrum
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, Table
from monitor.readers.tables.cells import quoted, tidy
from monitor.readers.tables.dates import is_date, read_dates


def read_folder(folder: Path, known: list[Instrument], options: ReadOptions) -> Table:
    """The instrument files directly in a folder, ordered by name with s2 before s10."""
    paths = [
        path
        for path in sorted(folder.iterdir(), key=_natural)
        if not path.name.startswith(".") and not (options.references and path.samefile(options.references))
    ]
    found = {path: kind for path in paths if (kind := _kind(path, known))}
    if not found:
        raise InputError(f"{folder}: is a folder without instrument files or text spectra; name a file in it")
    rank = min(kind.rank for kind in found.values())
    files = {path: kind for path, kind in found.items() if kind.rank == rank}
    table = read_instrument_files(files, options, str(folder))
    if others := [path.name for path in paths if path not in files]:
        kinds = " or ".join(sorted({kind.name for kind in files.values()}))
        table.warnings.append(f"{folder}: not {kinds} files, and left out: {quoted(others)}")
    return table


def _kind(path: Path, known: list[Instrument]) -> Instrument | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(START)
    return next((kind for kind in known if (kind.among_others or kind.recognises)(path, start)), None)


def _natural(path: Path) -> list[str]:
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", path.name.casefold())]


def read_instrument_files(kinds: dict[Path, Instrument], options: ReadOptions, source: str) -> Table:
    """A sample is named as its file, without the suffix unless OPUS counts repeats by it."""
    distinct = len({path.stem for path in kinds}) == len(kinds)
    ids, spectra, cells = [], [], 0
    for path, kind in kinds.items():
        found = kind.spectra(path, options)
        name = tidy((path.stem if distinct else path.name).encode(errors="replace").decode())
        ids += [name] if len(found) == 1 else [f"{name}#{i + 1}" for i in range(len(found))]
        spectra += found
        cells += sum(len(spectrum.values) for spectrum in found)
        check_size(source, cells, "cells")
    axis, moved = _common_axis(spectra, ids, source)
    values = np.array([_on(axis, spectrum) for spectrum in spectra])
    warnings = _warnings(spectra, ids, source)
    times = _times(spectra, ids, options, source, warnings)
    names = [f"{x:.10g}" for x in axis]
    table = Table(source, names, values, {"sample": ids}, ids, times, warnings=warnings)
    if moved:
        table.warnings.append(
            f"{source}: {quoted(moved)} is interpolated onto the axis of {ids[0]!r}, "
            f"over the {len(axis)} of its {len(spectra[0].axis)} points that all spectra cover"
        )
    return table


def _warnings(spectra: list[Spectrum], ids: list[str], source: str) -> list[str]:
    samples: dict[str, list[str]] = {}
    for name, spectrum in zip(ids, spectra, strict=True):
        for warning in spectrum.warnings:
            samples.setdefault(warning, []).append(name)
    return [f"{source}: in {quoted(names, 3)}, {warning}" for warning, names in samples.items()]


def _times(
    spectra: list[Spectrum], ids: list[str], options: ReadOptions, source: str, warnings: list[str]
) -> Array | None:
    """Spectra can do without times, so those that are in doubt are left out with a warning."""
    cells = [spectrum.time for spectrum in spectra]
    if options.time_column == "" or not any(cells):
        return None
    times = np.full(len(cells), np.nan)
    try:
        if any(map(is_date, cells)):
            local = zone(options.timezone)
            times = read_dates(cells, options.date_order, local, lambda i: f"{source}, {ids[i]!r}").seconds
    except InputError as error:
        warnings.append(f"{error}. Until then the spectra have no times")
        return None
    if lacking := [ids[i] for i in np.flatnonzero(np.isnan(times))]:
        warnings.append(f"{source}: no time of measurement can be read for {quoted(lacking, 3)}")
    return times if len(lacking) < len(ids) else None


def _common_axis(spectra: list[Spectrum], ids: list[str], source: str) -> tuple[Array, list[str]]:
    """The part of the first axis that all cover, and the samples whose axis is another."""
    first = spectra[0]
    covered = np.ones(len(first.axis), bool)
    slack = 1e-3 * np.abs(np.diff(first.axis)).min()
    moved = []
    for name, spectrum in zip(ids, spectra, strict=True):
        if spectrum.units != first.units:
            raise InputError(
                f"{source}: {name!r} is {spectrum.units}, but {ids[0]!r} is {first.units}; keep them apart"
            )
        if np.array_equal(np.sort(spectrum.axis), np.sort(first.axis)):
            continue
        moved.append(name)
        covered &= (first.axis >= spectrum.axis.min() - slack) & (first.axis <= spectrum.axis.max() + slack)
        if covered.mean() < 0.9 or not 0.9 < len(spectrum.axis) / len(first.axis) < 1.1:
            raise InputError(
                f"{source}: {name!r} has {_extent(spectrum)}, but {ids[0]!r} has {_extent(first)}; "
                "keep them apart, or export them on one axis"
            )
    return first.axis[covered], moved


def _extent(spectrum: Spectrum) -> str:
    return f"{len(spectrum.axis)} points from {spectrum.axis[0]:g} to {spectrum.axis[-1]:g}"


def _on(axis: Array, spectrum: Spectrum) -> Array:
    order = np.argsort(spectrum.axis)
    return np.interp(axis, spectrum.axis[order], spectrum.values[order])
