"""One instrument file or a folder of them, as a table on one axis."""

import re
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.types import Array
from monitor.readers.formats.instruments import Spectrum, instrument_kind, read_spectra
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, Table
from monitor.readers.tables.cells import quoted, tidy


def read_folder(folder: Path, options: ReadOptions) -> Table:
    """The instrument files directly in a folder, ordered by name with s2 before s10."""
    kinds: dict[Path, str | None] = {}
    for path in sorted(folder.iterdir(), key=_natural):
        if not path.name.startswith(".") and not (options.references and path.samefile(options.references)):
            kinds[path] = None
            if path.is_file():
                with path.open("rb") as file:
                    kinds[path] = instrument_kind(path, file.read(512))
    files = {path: kind for path, kind in kinds.items() if kind}
    if not files:
        raise InputError(f"{folder}: is a folder without JCAMP-DX, SPC or OPUS files; name a file in it")
    table = read_instrument_files(files, options, str(folder))
    if others := [path.name for path in kinds if path not in files]:
        table.warnings.append(f"{folder}: not JCAMP-DX, SPC or OPUS files, and left out: {quoted(others)}")
    return table


def _natural(path: Path) -> list[str]:
    return [part.zfill(30) if part.isdigit() else part for part in re.split(r"(\d+)", path.name.casefold())]


def read_instrument_files(kinds: dict[Path, str], options: ReadOptions, source: str) -> Table:
    """A sample is named as its file, without the suffix unless OPUS counts repeats by it."""
    distinct = len({path.stem for path in kinds}) == len(kinds)
    ids, spectra, cells = [], [], 0
    for path, kind in kinds.items():
        found = read_spectra(path, kind, options)
        name = tidy((path.stem if distinct else path.name).encode(errors="replace").decode())
        ids += [name] if len(found) == 1 else [f"{name}#{i + 1}" for i in range(len(found))]
        spectra += found
        cells += sum(len(spectrum.values) for spectrum in found)
        check_size(source, cells, "cells")
    axis, moved = _common_axis(spectra, ids, source)
    values = np.array([_on(axis, spectrum) for spectrum in spectra])
    table = Table(source, [f"{x:.10g}" for x in axis], values, {"sample": ids}, ids)
    if moved:
        table.warnings.append(
            f"{source}: {quoted(moved)} is interpolated onto the axis of {ids[0]!r}, "
            f"over the {len(axis)} of its {len(spectra[0].axis)} points that all spectra cover"
        )
    return table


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
