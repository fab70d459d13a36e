"""Chooses the reader for a file by its content, and joins reference values to it."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.readers.formats import frames
from monitor.readers.formats.compression import DAMAGE, ZIP, only_member, unpacked
from monitor.readers.formats.delimited import read_delimited
from monitor.readers.formats.instruments import text
from monitor.readers.formats.instruments.folders import read_folder, read_instrument_files
from monitor.readers.formats.instruments.spectrum import START, Instrument
from monitor.readers.formats.known import FORMATS, INSTRUMENTS, Tabular
from monitor.readers.joining.join import join
from monitor.readers.limits import check_size
from monitor.readers.table import Column, ReadOptions, Table
from monitor.readers.tables.grid import Grid
from monitor.readers.tables.to_table import to_table

_DEFAULTS = ReadOptions()


def read_table(
    path: Path, options: ReadOptions = _DEFAULTS, *, among_others: bool = False, by_time: bool = False
) -> Table:
    """The samples in a file, or in a folder of instrument files. `among_others` says that it is one of those.

    Spectra come in the order of their names, or `by_time` in that of their measuring, as a stream would have them.
    """
    table, has_layout = _read(path, options, among_others)
    if not has_layout:
        table = _of_instrument(table, options)
        table = _by_time(table) if by_time else table
    if options.references:
        references = _references(Path(options.references), options, table, has_layout)
        if not has_layout and not options.pair and references.text and references.times is not None:
            # Names pair these rows. The lab's time is when the sample was drawn, so it never equals the scan's.
            table = replace(table, times=None)
        table = join(table, references, "refused", options)
    return replace(table, source=str(path))


def read_frame(frame: Any, options: ReadOptions, source: str) -> Table:
    """The samples in a data frame, which messages call `source`."""
    table = to_table(frames.read(frame, options, source), options)
    if options.references:
        table = join(table, _references(Path(options.references), options, table, True), "refused", options)
    return replace(table, source=source)


def _of_instrument(table: Table, options: ReadOptions) -> Table:
    for code in options.missing:
        table.values[table.values == code] = np.nan
    ids = [Column(name, "id", "it is the file's name", False) for name in table.text]
    points = [Column(name, "wavelength", "it is a point of the instrument's axis") for name in table.names]
    return replace(table, columns=table.columns or ids + points)


def _by_time(table: Table) -> Table:
    if (
        table.times is None
        or not table.ids
        or np.isnan(table.times).any()
        or (np.diff(table.times) >= 0).all()
    ):
        return table
    order = np.argsort(table.times, kind="stable")
    ids = [table.ids[row] for row in order.tolist()]
    told = (
        f"{table.source}: the spectra are taken in the order of their times, which is not that of their names"
    )
    return replace(
        table,
        values=table.values[order],
        times=table.times[order],
        ids=ids,
        text=dict.fromkeys(table.text, ids),
        warnings=[*table.warnings, told],
    )


def _references(path: Path, options: ReadOptions, samples: Table, taken: bool) -> Table:
    """The options on layout are the reference table's, unless the data file has `taken` them."""
    own = set(map(name_key, samples.names))
    options = options.model_copy(
        update={"variables": [v for v in options.variables if name_key(v) not in own]}
    )
    if not taken:
        return _read(path, options.model_copy(update={"sheets": None, "every": None, "pair": None}))[0]
    keys = {"timezone", "date_order", "time_unit", "encoding", "missing", "variables", "good"}
    shared = ReadOptions(**options.model_dump(include=keys, exclude_unset=True))
    table = _read(path, shared)[0]
    columns = {name_key(column.name) for column in table.columns}
    chosen = {"id_column": options.id_column, "time_column": options.time_column}
    present = {key: name for key, name in chosen.items() if name and name_key(name) in columns}
    return _read(path, shared.model_copy(update=present))[0] if present else table


def _read(path: Path, options: ReadOptions, among_others: bool = False) -> tuple[Table, bool]:
    """The table, and whether the file is of a kind that has columns of its own."""
    try:
        if path.is_dir():
            return read_folder(path, INSTRUMENTS, options), False
        check_size(path, path.stat().st_size, "bytes")
        with cast(io.BufferedReader, path.open("rb", buffering=START)) as file:
            kind = _kind(path, file.peek(START), options, among_others)
            if isinstance(kind, Instrument):
                return read_instrument_files({path: kind}, options, str(path)), False
            found = kind.read(path, options) if kind else _read_text(path, file, options)
            table = found if isinstance(found, Table) else to_table(found, options)
            if (
                not kind
                and not options.samples_in
                and not options.variable_keys() & set(map(name_key, table.names))
            ):
                table.warnings.extend(text.doubt_about(table))
            return table, True
    except DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        raise InputError(f"{path}: is damaged or cut short ({error}); copy it again") from None


def _kind(path: Path, start: bytes, options: ReadOptions, among_others: bool) -> Instrument | Tabular | None:
    kind = next((kind for kind in FORMATS if kind.recognises(path, start)), None)
    if not kind and among_others:
        kind = next((one for one in INSTRUMENTS if one.among_others and one.among_others(path, start)), None)
    # Text that looks like a spectrum is a table after all, if the user says how it is laid out.
    laid_out = options.header_row is not None or options.samples_in
    return None if laid_out and isinstance(kind, Instrument) and kind.among_others else kind


def _read_text(path: Path, file: io.BufferedReader, options: ReadOptions) -> Grid:
    if not file.peek(4).startswith(ZIP):
        return read_delimited(unpacked(file), options, str(path))
    with zipfile.ZipFile(file) as archive:
        return read_delimited(only_member(archive, path), options, str(path))
