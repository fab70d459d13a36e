"""CSV, TSV and text in columns."""

import io
import re
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from itertools import chain
from typing import Any

import numpy as np
import orjson

from monitor.core.types import Array
from monitor.readers.formats.dialect import DELIMITERS, find_delimiter, split
from monitor.readers.formats.encodings import Lines
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import Row, decimal_mark, number
from monitor.readers.tables.column_names import names_label
from monitor.readers.tables.grid import Cells, Collector, Grid
from monitor.readers.tables.header import Layout, is_blank, later_half
from monitor.readers.tables.orientation import grid_of_columns, layout_of_rows

try:
    from simdjson import Parser
except ImportError:  # It has no wheels for the newest Pythons. orjson is as exact, and a little slower.
    Parser = None  # type: ignore[assignment, misc]

_GAP = "1e308"
_QUOTED = re.compile(r'"([^"]*)"')


def read_delimited(stream: io.BufferedReader, options: ReadOptions, source: str) -> Grid:
    with closing(Lines(stream, options.encoding, source)) as file:
        grid = _read_blocks(iter(file), options, source)
    if file.guessed:
        grid.warnings.append(
            f"{source}, line {file.guessed[0]}: not UTF-8, so read as Windows-1252 ({file.guessed[1]!r}); "
            f"if that is garbled, name the code page: {setting('encoding', 'cp1251')}"
        )
    return grid


def _read_blocks(blocks: Iterator[tuple[int, str]], options: ReadOptions, source: str) -> Grid:
    lines = _first_lines(blocks)
    delimiter = DELIMITERS[options.delimiter] if options.delimiter else find_delimiter(lines)
    if lines[0].strip('"').lower().startswith("sep="):
        lines[0] = ""
    head = list(split(lines, 1, delimiter))
    layout = layout_of_rows(head, options, source)
    data = (
        [row for row in head if row[0] >= layout.first_line]
        if layout
        else later_half(head, lambda r: len(r[1]))
    )
    usual = "," if delimiter == ";" else "."
    cells = Cells(options.decimal or decimal_mark(data, usual, source), certain=bool(options.decimal))
    if layout is None:
        rest = chain.from_iterable(split(text.split("\n")[:-1], first, delimiter) for first, text in blocks)
        return grid_of_columns(head, rest, cells, options, source)
    if delimiter != ",":
        _name_row_names(layout, data, source)
    collector = Collector(layout, head, cells, options, source)
    collector.add_rows(head)
    quick = _QuickReader(collector, delimiter)
    for first, text in blocks:
        if not text.isspace() and not quick.add(first, text):
            collector.add_rows(split(text.split("\n")[:-1], first, delimiter))
    return collector.grid("line")


def _first_lines(blocks: Iterator[tuple[int, str]]) -> list[str]:
    """Enough to see past a title into the data: many lines, or several blocks of long ones."""
    lines: list[str] = []
    for count, (_, text) in enumerate(blocks, 1):
        lines += text.split("\n")[:-1]
        if count >= 4 or (len(lines) > 1100 and text.strip()):
            break
    return lines or [""]


def _name_row_names(layout: Layout, data: Sequence[Row], source: str) -> None:
    """R's write.table gives the column of row names no cell in the header."""
    rows = [cells for _, cells in data if not is_blank(cells)]
    if (
        rows
        and all(len(cells) == len(layout.names) + 1 for cells in rows)
        and any(cells[-1].strip() for cells in rows)
        and len({cells[0] for cells in rows}) == len(rows)
        and not any(re.fullmatch(r"[-+]?\d*[.,]\d+", cells[0].strip()) for cells in rows)
        and not names_label(layout.names[0])
    ):
        layout.names.insert(0, "")
        layout.warnings.append(
            f"{source}: the header is one name short, so the first column names the samples"
        )


class _QuickReader:
    """Reads a block's run of plain numbers with simdjson, which is exact and makes no Python objects.

    It takes a block only if `Collector.add_rows` would make the same of it.
    """

    def __init__(self, collector: Collector, delimiter: str) -> None:
        self.collector, self.delimiter = collector, delimiter
        decimal, header, span = collector.cells.decimal, collector.layout.header, collector.span
        self.parser = None if Parser is None else Parser()
        # Without these, JSON can hold nothing but numbers.
        self.forbidden = set('tfn"[]{,.') - {decimal, delimiter}
        self.usable = bool(span) and delimiter not in (" ", decimal)
        # A header of wavelengths would pass for numbers where it is repeated.
        names = [number(cell, decimal) for cell in header[1][span.start : span.stop]] if header else []
        self.header = np.array(names) if len(names) == len(span) and None not in names else None

    def add(self, first_line: int, text: str) -> bool:
        if not self.usable:
            return False
        try:
            if self.collector.long:
                numbers, others = self._by_column(text)
            else:
                middle, others = self._cut(text[:-1])
                numbers = self._numbers(middle, len(self.collector.span))
        except (ValueError, RuntimeError):  # The second is for an integer past 64 bits.
            return False
        if self.header is not None and (numbers == self.header).all(axis=1).any():
            return False
        self.collector.add_block(first_line, numbers, others)
        return True

    def _by_column(self, text: str) -> tuple[Array, dict[int, Sequence[str]]]:
        """For a long table, whose lines are short and mostly text. Line ends stay as cells, to check the widths."""
        mark, step, header = self.delimiter, self.collector.width + 1, self.collector.layout.header
        cells, lines = text.replace("\n", f"{mark}\n{mark}").split(mark), text.count("\n")
        if len(cells) != lines * step + 1 or cells[step - 1 :: step].count("\n") != lines:
            raise ValueError("a ragged row")
        columns: dict[int, Sequence[str]] = {i: cells[i:-1:step] for i in range(step - 1)}
        if '"' in text:
            columns = {i: list(map(_unquoted, column)) for i, column in columns.items()}
        if not all(columns[0]) or (header and header[1][0] in columns[0]):
            raise ValueError("an empty row, or the header again")
        numbers = np.empty((lines, len(self.collector.span)))
        for j, i in enumerate(self.collector.span):
            try:
                numbers[:, j] = self._numbers(mark.join(columns[i]), lines)[0]
            except (ValueError, RuntimeError):
                continue  # `add_block` reads it cell by cell.
            del columns[i]
        return numbers, columns

    def _cut(self, text: str) -> tuple[str, dict[int, Sequence[str]]]:
        """The lines of the run of numbers, and the columns before and after it."""
        span, width, mark = self.collector.span, self.collector.width, self.delimiter
        if len(span) == width:
            return text, {}
        lines: Sequence[str] = text.split("\n")
        others: dict[int, Sequence[str]] = {}
        if before := span.start:
            *columns, lines = zip(*[line.split(mark, before) for line in lines], strict=True)
            others |= zip(range(before), columns, strict=True)
        if after := width - span.stop:
            lines, *columns = zip(*[line.rsplit(mark, after) for line in lines], strict=True)
            others |= zip(range(span.stop, width), columns, strict=True)
        if '"' in text:
            others = {i: list(map(_unquoted, cells)) for i, cells in others.items()}
        return "\n".join(lines), others

    def _numbers(self, text: str, width: int) -> Array:
        if any(character in text for character in self.forbidden):
            raise ValueError("not only numbers")
        if self.delimiter != ",":
            text = text.replace(",", ".").replace(self.delimiter, ",")
        document = "[[" + text.replace("\n", "],[") + "]]"
        with suppress(ValueError):
            return self._matrix(document, width)
        # JSON has no NaN, so a number that no instrument gives stands in for each empty cell.
        filled = document
        for gap in (",,", ",,", "[,", ",]"):
            filled = filled.replace(gap, gap[0] + _GAP + gap[1])
        numbers = self._matrix(filled, width)
        gaps = numbers == float(_GAP)
        if gaps.sum() * len(_GAP) != len(filled) - len(document) or gaps.all(axis=1).any():
            raise ValueError("an empty row, or the stand-in as a value")
        return np.where(gaps, np.nan, numbers)

    def _matrix(self, document: str, width: int) -> Array:
        rows: Any = self.parser.parse(document.encode()) if self.parser else orjson.loads(document)
        if set(map(len, rows)) != {width}:
            raise ValueError("a ragged row")
        if not self.parser:
            return np.array(rows, float)
        return np.frombuffer(rows.as_buffer(of_type="d")).reshape(-1, width)


def _unquoted(cell: str) -> str:
    if '"' not in cell:
        return cell
    if match := _QUOTED.fullmatch(cell):
        return match[1]
    raise ValueError("the quotes need a full parser")
