"""A table's cells, gathered as numbers and text before the columns are told apart."""

import math
import re
import sys
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import compress
from statistics import mode

import numpy as np

from monitor.core.errors import InputError
from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.core.types import Array
from monitor.readers.limits import check_size
from monitor.readers.table import Column, ReadOptions, setting
from monitor.readers.tables.cells import (
    OTHER_MARK,
    Row,
    any_number,
    grouped_number,
    is_status,
    number,
    number_text,
    quoted,
    tidy,
    tidy_all,
)
from monitor.readers.tables.coded import Coded, Stamps
from monitor.readers.tables.column_names import (
    hints_row,
    names_label,
    names_quality,
    names_tag,
    names_time,
    names_value,
)
from monitor.readers.tables.header import Layout, is_blank

WIDEST_LONG_TABLE = 12


@dataclass
class Words:
    """The cells of a number column that are neither numbers nor empty."""

    rows: "array[int]" = field(default_factory=lambda: array("q"))
    cells: list[str] = field(default_factory=list)


@dataclass
class Cells:
    """Reads cells as numbers, and keeps those that are none."""

    decimal: str = "."
    certain: bool = False
    """The user named the decimal mark, so the other mark groups thousands."""
    words: dict[int, Words] = field(default_factory=dict)

    def value(self, cell: str) -> float | None:
        value = number(cell, self.decimal)
        return grouped_number(cell, self.decimal) if value is None and self.certain else value

    def read(self, cell: str, row: int, column: int) -> float:
        if (value := self.value(cell) if cell else math.nan) is not None:
            return value
        if word := tidy(cell):
            words = self.words.get(column) or self.words.setdefault(column, Words())
            words.rows.append(row)
            words.cells.append(sys.intern(word))
        return math.nan

    def read_all(self, cells: Sequence[str], first_row: int, column: int) -> list[float]:
        """Consecutive cells of one column. Text such as a phase repeats, so each spelling is read once."""
        if found := self.plain(cells):
            return found
        values = {cell: self.value(cell) if cell else math.nan for cell in set(cells)}
        texts = {cell: sys.intern(tidy(cell)) for cell, value in values.items() if value is None}
        if any(found_words := [texts.get(cell, "") for cell in cells]):
            words = self.words.setdefault(column, Words())
            words.rows.extend(compress(range(first_row, first_row + len(cells)), found_words))
            words.cells += filter(None, found_words)
        return [math.nan if (value := values[cell]) is None else value for cell in cells]

    def plain(self, cells: Sequence[str]) -> list[float] | None:
        """Quickly, if they are all numbers in the simplest spelling."""
        joined = "".join(cells)
        if any(letter in joined for letter in "_nN" + OTHER_MARK[self.decimal]):
            return None
        try:
            return list(map(float, cells if self.decimal == "." else (c.replace(",", ".") for c in cells)))
        except ValueError:
            return None


@dataclass
class Grid:
    source: str
    names: list[str]
    values: Array
    """Rows by `names`. It means nothing in the columns of `text`."""
    text: dict[int, list[str]] = field(default_factory=dict)
    """The columns that are kept as they were written."""
    cells: Cells = field(default_factory=Cells)
    lines: Sequence[int] = ()
    line_word: str = "row"
    units: list[str] = field(default_factory=list)
    faults: dict[int, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    counted: list[str] = field(default_factory=list)
    coded: dict[int, Coded] = field(default_factory=dict)
    """In place of `text`, for a table that may be a long one."""
    times: Array | None = None
    """The rows' times, if they are known without a column."""
    used: list[Column] = field(default_factory=list)
    """The columns of the file that went into making these."""
    legend: dict[int, Variable] = field(default_factory=dict)
    """By column, the unit and the description that the file gives."""

    def line(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row] if self.lines else row + 1}"

    def place(self, row: int) -> str:
        return f"{self.source}, {self.line(row)}"

    def column(self, columns: list[int], key: str, name: str | None) -> int | None:
        """The one among these columns that an option names."""
        if not name:
            return None
        found = next((i for i in columns if name_key(self.names[i]) == name_key(name)), None)
        if found is None:
            known = quoted((self.names[i] for i in columns), 10)
            raise InputError(f"{self.source}: {key} is {name!r}, but the columns are {known}")
        return found

    def filled_columns(self) -> list[int]:
        """All but those with neither a name nor a cell."""
        return [i for i, name in enumerate(self.names) if name or not self._is_empty(i)]

    def _is_empty(self, column: int) -> bool:
        if column in self.text:
            return not any(self.text[column])
        return column not in self.cells.words and bool(np.isnan(self.values[:, column]).all())

    def sample(self, most: int) -> "Grid":
        """The first rows, and others from all over. Words among numbers are left out."""
        total = len(self.values)
        rows = sorted({*range(min(most // 2, total)), *range(0, total, 2 * total // most + 1)})
        text = {i: cells.cells(rows) for i, cells in self.coded.items()}
        text |= {i: [cells[row] for row in rows] for i, cells in self.text.items()}
        cells = Cells(self.cells.decimal, self.cells.certain)
        return Grid(self.source, self.names, self.values[rows], text, cells, units=self.units)

    def as_coded(self, column: int) -> Coded:
        if column not in self.coded:
            plain = column not in self.text and column not in self.cells.words
            self.coded[column] = (
                Coded.of_numbers(self.values[:, column], self.cells.decimal)
                if plain
                else Coded(self.as_text(column))
            )
        return self.coded[column]

    def drop(self, rows: list[int]) -> None:
        kept = np.ones(len(self.values), bool)
        kept[rows] = False
        flags, places = kept.tolist(), (np.cumsum(kept) - 1).tolist()
        self.lines = array("q", compress(self.lines or range(1, len(kept) + 1), flags))
        self.values = self.values[: -len(rows)] if kept[: -len(rows)].all() else self.values[kept]
        self.text = {i: list(compress(cells, flags)) for i, cells in self.text.items()}
        self.faults = {places[row]: cause for row, cause in self.faults.items() if flags[row]}
        for words in self.cells.words.values():
            words.cells = [cell for row, cell in zip(words.rows, words.cells, strict=True) if flags[row]]
            words.rows = array("q", (places[row] for row in words.rows if flags[row]))

    def as_text(self, column: int) -> list[str]:
        if column in self.text:
            return self.text[column]
        cells = [
            number_text(value).replace(".", self.cells.decimal) for value in self.values[:, column].tolist()
        ]
        words = self.cells.words.get(column, Words())
        for row, word in zip(words.rows, words.cells, strict=True):
            cells[row] = word
        return cells

    def as_numbers(self, column: int) -> Array:
        """The column's numbers. Its other cells are then in `cells.words`."""
        if column in self.text:
            self.cells.words.pop(column, None)
            self.values[:, column] = self.cells.read_all(self.text[column], 0, column)
        return self.values[:, column]


class Collector:
    """Builds a Grid row by row, at eight bytes a number."""

    def __init__(
        self, layout: Layout, head: Sequence[Row], cells: Cells, options: ReadOptions, source: str
    ) -> None:
        self.layout, self.cells, self.source = layout, cells, source
        data = [cells for line, cells in head if line >= layout.first_line and not is_blank(cells)][:50]
        self.shortest = max((i + 1 for i, name in enumerate(layout.names) if name), default=1)
        self.names = [_ungrouped(name) if cells.decimal == "." else name for name in layout.names]
        # A separator at the end of each row, but not of the header, adds no column.
        usual = mode(map(len, data)) if data else 0
        if all(is_blank(cells[len(self.names) :]) for cells in data if len(cells) == usual):
            self.names += [""] * (usual - len(self.names))
        self.width = len(self.names)
        data = [cells for cells in data if self.shortest <= len(cells) <= self.width][:10]
        columns = [
            [cells[i] for cells in data if i < len(cells) and cells[i].strip()] for i in range(self.width)
        ]
        chosen = {name_key(name) for name in (options.id_column, options.time_column) if name}
        self.long = self.width <= WIDEST_LONG_TABLE and any(map(names_value, self.names))
        """Whether it may be a long table."""
        self.text: dict[int, list[str] | Coded] = {
            i: [] if not self.long else Stamps() if names_time(name) else Coded()
            for i, (name, column) in enumerate(zip(self.names, columns, strict=True))
            if names_label(name)
            or hints_row(name)
            or (self.long and (names_tag(name) or names_quality(name)))
            or name_key(name) in chosen
            or (column and not name)
            or _is_text(column)
        }
        others = [i for i in range(self.width) if i in self.text or not self.names[i]]
        self.span = max(map(range, [0, *(i + 1 for i in others)], [*others, self.width]), key=len)
        """The longest run of number columns."""
        self._values, self._lines = array("d"), array("q")
        self._faults: dict[int, str] = {}
        # Files that were strung together repeat the header. A few bare numbers may as well be a sample.
        header = layout.header[1] if layout.header else []
        self._header = header if len(header) >= 8 or None in map(any_number, header) else None

    def add_rows(self, rows: Iterable[Row]) -> None:
        for line, cells in rows:
            if line < self.layout.first_line or is_blank(cells):
                continue
            if cells == self._header:
                continue
            row = len(self._lines)
            check_size(self.source, (row + 1) * self.width, "cells")
            self._lines.append(line)
            if not self.shortest <= len(cells) <= self.width:
                self._faults[row] = f"line {line} has {len(cells)} cells where the header has {self.shortest}"
                check_size(self.source, len(self._faults), "lines that do not fit the header")
                # The first cell cannot have slipped, and may tell which sample this was.
                cells = cells[:1] if 0 in self.text else []
            cells = cells + [""] * (self.width - len(cells))
            for i, column in self.text.items():
                column.append(cells[i])
                cells[i] = "0"
            self._values.extend(self._numbers(cells, row))

    def _numbers(self, cells: list[str], row: int) -> list[float]:
        return self.cells.plain(cells) or [self.cells.read(cell, row, i) for i, cell in enumerate(cells)]

    def add_block(self, first_line: int, numbers: Array, others: dict[int, Sequence[str]]) -> None:
        """Consecutive whole rows: the numbers of `span`, and the cells of each other column, which go before them."""
        start = len(self._lines)
        check_size(self.source, (start + len(numbers)) * self.width, "cells")
        block = np.zeros((len(numbers), self.width))
        block[:, self.span.start : self.span.stop] = numbers
        for i, cells in others.items():
            if i in self.text:
                self.text[i].extend(cells)
            else:
                block[:, i] = self.cells.read_all(cells, start, i)
        self._values.frombytes(block.tobytes())
        self._lines.frombytes(np.arange(first_line, first_line + len(numbers), dtype=np.int64).tobytes())

    def grid(self, line_word: str) -> Grid:
        if not self._lines:
            raise InputError(f"{self.source}: there is a header, but no row of data")
        if len(self._faults) == len(self._lines):
            raise InputError(
                f"{self.source}: no row fits the header: {self._faults[0]}; name every column, or "
                f"{setting('delimiter', ';', ',', 'tab', 'space')}, or likewise header_row"
            )
        values = np.frombuffer(self._values).reshape(-1, self.width)
        text = {i: tidy_all(cells) for i, cells in self.text.items() if isinstance(cells, list)}
        coded = {i: cells for i, cells in self.text.items() if isinstance(cells, Coded)}
        layout = self.layout
        return Grid(
            self.source, self.names, values, text, self.cells, self._lines, line_word,
            layout.units, self._faults, layout.warnings, [] if layout.header else layout.names, coded,
            legend=layout.legend,
        )  # fmt: skip


def _ungrouped(name: str) -> str:
    """A spreadsheet may write the wavelength 1100 as 1,100."""
    return name.replace(",", "") if re.fullmatch(r"[1-9]\d?,\d{3}(?:\.\d+)?", name) else name


def _is_text(cells: list[str]) -> bool:
    return 2 * sum(any_number(cell) is None and not is_status(cell) for cell in cells) > len(cells)
