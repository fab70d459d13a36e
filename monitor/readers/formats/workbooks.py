"""Excel and OpenDocument workbooks, with X and y on one sheet or on several."""

import re
import zipfile
from datetime import date, time, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.core.errors import InputError
from monitor.core.names import name_key
from monitor.readers.formats.third_party import parsing
from monitor.readers.joining.join import UnrelatedError, join
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, Table, setting
from monitor.readers.tables.cells import decimal_mark, number_text, quoted
from monitor.readers.tables.grid import Cells, Collector, Grid
from monitor.readers.tables.orientation import grid_of_columns, layout_of_rows
from monitor.readers.tables.to_table import to_table

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_HEAD_CELLS = 30_000
_ADDRESS = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^<>]{0,200}?\s)?r=["']([A-Z]{1,7})(\d{1,10})["'](?:[^<>]{0,200}[^/<>])?>"""
)


def read_workbook(path: Path, options: ReadOptions) -> Table:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with parsing(path, "a workbook"), path.open("rb") as file:
        _check_extent(path)
        book = CalamineWorkbook.from_filelike(file)
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
        names = [_sheet_named(name, book.sheet_names, path) for name in options.sheets or []]
        contents = {name: rows for name in names or visible if (rows := _rows(book, name, path)) or names}
    if not names:
        # A sheet of notes is no table.
        contents = {name: rows for name, rows in contents.items() if _has_numbers(rows)} or contents
    if not contents:
        raise InputError(f"{path}: there is nothing in it")
    ask = InputError(
        f"{path}: it has the sheets {quoted(contents, 10)}; name one, or those to lay side by side: "
        + setting("sheets", next(iter(contents)))
    )
    if len(contents) > 2 and not names:
        raise ask
    if len(contents) == 1:
        ((name, rows),) = contents.items()
        source = f"{path}, sheet {name!r}" if len(sheets) > 1 else str(path)
        return to_table(_grid(rows, options, source), options)
    grids = [_grid(rows, options, f"{path}, sheet {name!r}") for name, rows in contents.items()]
    tables = [to_table(grid, _options_of(grid, grids, options)) for grid in grids]
    table, *others = sorted(tables, key=lambda table: -len(table.names))
    meant = names or {name.casefold() for name in contents} == {"x", "y"}
    try:
        for other in others:
            table = join(table, other, "expected" if meant else "reported", options)
    except UnrelatedError as error:
        raise (error if names else InputError(f"{ask}. They do not pair as they are: {error}")) from None
    return table


def _options_of(grid: Grid, grids: list[Grid], options: ReadOptions) -> ReadOptions:
    """A column that an option names need not be on every sheet."""
    lacking = []
    for key, name in (("id_column", options.id_column), ("time_column", options.time_column)):
        having = [each for each in grids if name and name_key(name) in map(name_key, each.names)]
        if having and not any(each is grid for each in having):
            lacking.append(key)
    return options.model_copy(update=dict.fromkeys(lacking))


def _check_extent(path: Path) -> None:
    """The library takes memory for a sheet's whole rectangle, which one stray cell can make huge."""
    check_size(path, path.stat().st_size, "bytes in a workbook")
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), "bytes in a workbook")
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                rows = columns = 0
                content = archive.read(name)
                letters = set()
                for match in _ADDRESS.finditer(content):
                    letters.add(match[1])
                    rows = max(rows, int(match[2]))
                for letter in max(letters, key=lambda column: (len(column), column), default=b""):
                    columns = 26 * columns + letter - ord("A") + 1
                check_size(path, rows * columns, "cells in a sheet or in a table of spectra in columns")


def _sheet_named(name: str, known: list[str], path: Path) -> str:
    found = next((sheet for sheet in known if sheet.strip().casefold() == name.strip().casefold()), None)
    if found is None:
        raise InputError(f"{path}: sheets names {name!r}, but the sheets are {quoted(known, 10)}")
    return found


def _rows(book: "CalamineWorkbook", name: str, path: Path) -> list[list[object]]:
    sheet = book.get_sheet_by_name(name)
    last_row, last_column = sheet.end or (0, 0)
    check_size(path, last_row * last_column, "cells in a sheet or in a table of spectra in columns")
    return sheet.to_python(skip_empty_area=False) if sheet.end else []  # type: ignore[return-value]


def _has_numbers(rows: list[list[object]]) -> bool:
    return any(
        type(cell) in (int, float) or (isinstance(cell, str) and re.fullmatch(r"-?\d[\d.,]*", cell))
        for row in rows
        for cell in row
    )


def _grid(rows: list[list[object]], options: ReadOptions, source: str) -> Grid:
    count = max(_HEAD_CELLS // len(rows[0] if rows else " "), 30) + (options.header_row or 0)
    count += next((i for i, row in enumerate(rows) if any(cell != "" for cell in row)), 0)
    typed = [
        (i, [cell if isinstance(cell, str) else "" for cell in row]) for i, row in enumerate(rows[1:count], 2)
    ]
    cells = Cells(options.decimal or decimal_mark(typed, ".", source), certain=bool(options.decimal))
    lines = ((i, [_text(cell, cells.decimal) for cell in row]) for i, row in enumerate(rows, 1))
    head = [line for _, line in zip(range(count), lines, strict=False)]
    layout = layout_of_rows(head, options, source)
    if layout is None:
        return grid_of_columns(head, lines, cells, options, source)
    collector = Collector(layout, head, cells, options, source)
    collector.add_rows(head)
    collector.add_rows(lines)
    return collector.grid("row")


def _text(cell: object, decimal: str) -> str:
    """The cell as a text file would spell it, so that one set of rules serves both."""
    if isinstance(cell, float):
        return number_text(cell).replace(".", decimal)
    if isinstance(cell, date | time):
        return cell.isoformat()
    return str(cell).lower() if isinstance(cell, bool | timedelta) else str(cell)
