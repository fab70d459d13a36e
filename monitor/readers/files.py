"""Chooses the reader for a file by its content, and joins reference values to it."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.readers.formats.arrays import read_matlab, read_numpy
from monitor.readers.formats.compression import DAMAGE, only_member, unpacked
from monitor.readers.formats.delimited import read_delimited
from monitor.readers.formats.folders import read_folder, read_instrument_files
from monitor.readers.formats.instruments import instrument_kind
from monitor.readers.formats.workbooks import read_workbook
from monitor.readers.joining.join import join
from monitor.readers.limits import check_size
from monitor.readers.table import Column, ReadOptions, Table
from monitor.readers.tables.columns import to_table

_DEFAULTS = ReadOptions()


def read_table(path: Path, options: ReadOptions = _DEFAULTS) -> Table:
    """The samples in a file, or in a folder of instrument files."""
    table, has_layout = _read(path, options)
    if not has_layout:
        table = _of_instrument(table, options)
    if options.references:
        references = _references(Path(options.references), options, table, has_layout)
        table = join(table, references, "refused", options)
    return replace(table, source=str(path))


def _of_instrument(table: Table, options: ReadOptions) -> Table:
    for code in options.missing:
        table.values[table.values == code] = np.nan
    ids = [Column(name, "id", "it is the file's name", False) for name in table.text]
    points = [Column(name, "wavelength", "it is a point of the instrument's axis") for name in table.names]
    return replace(table, columns=table.columns or ids + points)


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


def _read(path: Path, options: ReadOptions) -> tuple[Table, bool]:
    """The table, and whether the file is of a kind that has columns of its own."""
    try:
        if path.is_dir():
            return read_folder(path, options), False
        check_size(path, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            if kind := instrument_kind(path, file.peek(512)[:512]):
                return read_instrument_files({path: kind}, options, str(path)), False
            return _read_columns(path, file, options), True
    except DAMAGE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.filename or path}: {error.strerror}") from None
        raise InputError(f"{path}: is damaged or cut short ({error}); copy it again") from None


def _read_columns(path: Path, file: io.BufferedReader, options: ReadOptions) -> Table:
    start = file.peek(8)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return read_workbook(path, options)
    if start.startswith(b"\x93NUMPY"):
        return to_table(read_numpy(path, options), options)
    if start.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT")) or (
        path.suffix.lower() == ".mat" and 0 in start
    ):
        return to_table(read_matlab(path, options), options)
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return to_table(read_delimited(unpacked(file), options, str(path)), options)
    with zipfile.ZipFile(file) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), "bytes")
        names = archive.namelist()
        if "[Content_Types].xml" in names or "content.xml" in names:
            return read_workbook(path, options)
        if names and all(name.endswith(".npy") for name in names):
            return to_table(read_numpy(path, options), options)
        return to_table(read_delimited(only_member(archive, path), options, str(path)), options)
