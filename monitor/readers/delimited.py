"""CSV, TSV and text in columns."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import orjson

from monitor.readers.cells import Row, decimal_mark
from monitor.readers.decoding import Lines
from monitor.readers.dialect import DELIMITERS, find_delimiter, split
from monitor.readers.grid import Cells, Collector, Grid
from monitor.readers.headings import names_label
from monitor.readers.layout import Layout, is_blank, later_half
from monitor.readers.rows import grid_of_columns, layout_of_rows
from monitor.readers.table import ReadOptions, setting

_QUOTED = re.compile(r'"([^"]*)"')


def read_delimited(stream: io.BufferedReader, options: ReadOptions, source: str) -> Grid:
    file = Lines(stream, options.encoding, source)
    blocks = iter(file)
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
    cells = Cells(options.decimal or decimal_mark(data[:200], usual, source), certain=bool(options.decimal))
    if layout is None:
        rest = chain.from_iterable(split(text.split("\n")[:-1], first, delimiter) for first, text in blocks)
        grid = grid_of_columns(head, rest, cells, options, source)
    else:
        if delimiter != ",":
            _name_row_names(layout, data, source)
        collector = Collector(layout, head, cells, options, source)
        collector.add_rows(head)
        quick = _QuickReader(collector, delimiter, lines[layout.header[0] - 1] if layout.header else None)
        for first, text in blocks:
            if not quick.add(first, text):
                collector.add_rows(split(text.split("\n")[:-1], first, delimiter))
        grid = collector.grid("line")
    if file.guessed:
        grid.warnings.append(
            f"{source}, line {file.guessed[0]}: not UTF-8, so read as Windows-1252 ({file.guessed[1]!r}); "
            f"if that is garbled, name the code page: {setting('encoding', 'cp1251')}"
        )
    return grid


def _first_lines(blocks: Iterator[tuple[int, str]]) -> list[str]:
    """Enough to see past a title into the data: many lines, or several blocks of long ones."""
    lines: list[str] = []
    for count, (_, text) in enumerate(blocks, 1):
        lines += text.split("\n")[:-1]
        if count >= 6 or (len(lines) > 1100 and text.strip()):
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
    """Reads a block's run of plain numbers as JSON, which is exact and several times as fast as `float`.

    It takes a block only if `Collector.add_rows` would make the same of it.
    """

    def __init__(self, collector: Collector, delimiter: str, header: str | None) -> None:
        self.collector, self.delimiter, self.header = collector, delimiter, header
        to_json = {byte: byte for byte in b"0123456789+-eE \n"}
        to_json |= {ord(collector.cells.decimal): ord("."), ord(delimiter): ord(",")}
        self.to_json = bytes(to_json.get(byte, ord("!")) for byte in range(256))

    def add(self, first_line: int, text: str) -> bool:
        span, width = self.collector.span, self.collector.width
        lines = text.split("\n")[:-1]
        if self.delimiter == " " or not span or self.header in lines:
            return False
        others: dict[int, Sequence[str]] = {}
        try:
            if span.start:
                *columns, middle = zip(
                    *[line.split(self.delimiter, span.start) for line in lines], strict=True
                )
                others |= zip(range(span.start), columns, strict=True)
                lines = list(middle)
            if after := width - span.stop:
                middle, *columns = zip(*[line.rsplit(self.delimiter, after) for line in lines], strict=True)
                others |= zip(range(span.stop, width), columns, strict=True)
                lines = list(middle)
            if '"' in text:
                others = {i: list(map(_unquoted, cells)) for i, cells in others.items()}
            numbers = self._numbers("\n".join(lines) if others else text[:-1])
        except ValueError:
            return False
        if set(map(len, numbers)) != {len(span)}:
            return False
        self.collector.add_block(first_line, numbers, others)
        return True

    def _numbers(self, text: str) -> list[list[float]]:
        document = b"[[" + text.encode().translate(self.to_json).replace(b"\n", b"],[") + b"]]"
        rows: list[list[float]]
        try:
            rows = orjson.loads(document)
        except ValueError:
            for gap in (b",,", b",,", b"[,", b",]"):
                document = document.replace(gap, gap[:1] + b"null" + gap[1:])
            gapped = orjson.loads(document)
            if any(row.count(None) == len(row) for row in gapped):
                raise
            rows = [[math.nan if v is None else v for v in row] if None in row else row for row in gapped]
        return rows


def _unquoted(cell: str) -> str:
    if '"' not in cell:
        return cell
    if match := _QUOTED.fullmatch(cell):
        return match[1]
    raise ValueError("the quotes need a full parser")
