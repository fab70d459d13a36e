"""Parquet. Its cells are read as the text of a CSV file, so that every rule for tables holds for it too."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from monitor.readers.formats.delimited import read_delimited
from monitor.readers.formats.third_party import parsing
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions
from monitor.readers.tables.cells import quoted
from monitor.readers.tables.grid import Grid

AS_WRITTEN = {"delimiter": ",", "decimal": ".", "header_row": 1, "encoding": "utf-8"}
_CELLS_AT_ONCE, _ROWS_AT_ONCE = 2**20, 4096


def read(path: Path, options: ReadOptions) -> Grid:
    with parsing(path, "Parquet"):
        table, unused = _flat_table(path)
    grid = read_delimited(
        io.BufferedReader(_AsText(table, path)), options.model_copy(update=AS_WRITTEN), str(path)
    )
    if unused:
        grid.warnings.append(
            f"{path}: {quoted(unused)} is left out: it holds bytes, a map, or lists that differ in length"
        )
    return grid


class _AsText(io.RawIOBase):
    """A table as CSV, which is written some rows at a time as it is read."""

    def __init__(self, table: Any, path: Path) -> None:
        self._table, self._path, self._row, self._text = table, path, 0, io.BytesIO()
        self._rows_at_once = min(_CELLS_AT_ONCE // max(table.num_columns, 1) + 1, _ROWS_AT_ONCE)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        from pyarrow import csv

        if (count := self._text.readinto(buffer)) or self._row >= max(len(self._table), 1):
            return count
        self._text, rows = io.BytesIO(), self._table.slice(self._row, self._rows_at_once)
        with parsing(self._path, "Parquet"):
            csv.write_csv(rows, self._text, csv.WriteOptions(include_header=not self._row))
        self._row += self._rows_at_once
        self._text.seek(0)
        return self._text.readinto(buffer)


def _flat_table(path: Path) -> tuple[Any, list[str]]:
    """With the names of the columns that CSV cannot hold. The sizes are checked before anything is unpacked."""
    import pyarrow
    from pyarrow import parquet

    # Given a name, the library might take it for a URL.
    with path.open("rb") as source, parquet.ParquetFile(source) as file:
        about = file.metadata
        check_size(path, about.num_rows, "lines")
        check_size(path, about.num_columns, "columns")
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        check_size(path, sum(group.total_byte_size for group in groups), "bytes")
        check_size(path, sum(g.column(i).num_values for g in groups for i in range(g.num_columns)), "cells")
        table = file.read(use_threads=False)
    # pandas saves its index last, and without a name of its own as __index_level_0__.
    indexes = (table.schema.pandas_metadata or {}).get("index_columns", [])
    pairs = sorted(
        zip(table.column_names, table.columns, strict=True), key=lambda pair: pair[0] not in indexes
    )
    columns = [one for name, column in pairs for one in _plain(name, column, path)]
    used = [("" if name.startswith("__index_level_") else name, c) for name, c in columns if c is not None]
    plain = pyarrow.table([column for _, column in used], [name for name, _ in used])
    return plain, [name for name, column in columns if column is None]


def _plain(name: str, column: Any, path: Path) -> Iterator[tuple[str, Any]]:
    """Columns of numbers, text or times; None for what is neither. A list in each row gives name_1, name_2, ..."""
    from pyarrow import compute, duration, timestamp, types

    kind = column.type
    if types.is_struct(kind):
        for field, part in zip(kind, column.flatten(), strict=True):
            yield from _plain(f"{name}.{field.name}", part, path)
    elif types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind):
        lengths = compute.list_value_length(column).drop_null().unique().to_pylist()
        if len(lengths) != 1:
            yield name, None
            return
        check_size(path, lengths[0], "columns")
        for i in range(lengths[0]):
            yield from _plain(f"{name}_{i + 1}", compute.list_element(column, i), path)
    elif types.is_timestamp(kind):
        yield name, column.cast(timestamp("us", kind.tz and "UTC"), safe=False)
    elif types.is_duration(kind):
        microseconds = column.cast(duration("us"), safe=False).cast("int64").cast("float64", safe=False)
        yield f"{name} (s)", compute.divide(microseconds, 1e6)
    elif types.is_boolean(kind):
        yield name, column.cast("int8")
    else:
        yield name, None if types.is_nested(kind) or "binary" in str(kind) else column
