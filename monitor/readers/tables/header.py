"""Where a table starts among its first rows: titles, the header and units."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import TypeVar

import numpy as np

from monitor.core.errors import InputError
from monitor.core.legend import Variable
from monitor.core.names import name_key
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import Row, any_number, is_status, tidy, tidy_all
from monitor.readers.tables.column_names import names_axis, names_label
from monitor.readers.tables.dates import is_clock, is_date
from monitor.readers.tables.legend_rows import is_unit, legend_in, names_descriptions, names_units

T = TypeVar("T")


@dataclass
class Layout:
    names: list[str]
    """One for each cell of a row; "" where the header has none."""
    header: Row | None
    first_line: int
    """Where the data start."""
    units: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    legend: dict[int, Variable] = field(default_factory=dict)


def later_half(items: Sequence[T], weight: Callable[[T], int]) -> Sequence[T]:
    """The end of a file's first lines, which is data whatever stands above the table."""
    sums = np.cumsum([weight(item) for item in items])
    return (
        items[max(int(np.searchsorted(sums, sums[-1] / 2, side="right")), 1) :] if len(items) > 1 else items
    )


def is_blank(cells: Sequence[str]) -> bool:
    return not any(map(tidy, cells))


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _is_time(cell: str) -> bool:
    return is_date(cell) or is_clock(cell)


def is_monotonic(numbers: Sequence[float]) -> bool:
    return bool(np.isfinite(numbers).all()) and list(numbers) in (
        sorted(set(numbers)),
        sorted(set(numbers))[::-1],
    )


def is_even(numbers: Sequence[float]) -> bool:
    if len(numbers) < 3 or not is_monotonic(numbers) or max(map(abs, numbers)) > 1e9:
        return False
    steps = np.abs(np.diff(numbers))
    return bool(np.ptp(steps) <= 0.02 * steps.max())


class Head:
    """The first rows that are not blank, judged against the data among them."""

    def __init__(self, rows: Sequence[Row], source: str) -> None:
        self.rows = [(line, tidy_all(cells)) for line, cells in rows if not is_blank(cells)]
        if not self.rows:
            raise InputError(f"{source}: there is nothing in it")
        body = [cells for _, cells in later_half(self.rows, lambda row: _filled(row[1]) ** 2)]
        self.width = Counter(map(len, body)).most_common(1)[0][0]
        check_size(source, max(len(cells) for _, cells in self.rows), "columns")
        self.body = [cells for cells in body if len(cells) == self.width][:30]
        self.used = [i for i in range(self.width) if any(cells[i] for cells in self.body)]
        self.numeric: list[int] = []
        for i in self.used:
            cells = [cells[i] for cells in self.body if not is_status(cells[i])]
            if cells and 2 * sum(any_number(cell) is not None for cell in cells) >= len(cells):
                self.numeric.append(i)

    def numbers(self, cells: list[str]) -> dict[int, float]:
        found = {i: any_number(cells[i]) for i in self.numeric if i < len(cells)}
        return {i: value for i, value in found.items() if value is not None}

    def others(self, cells: list[str]) -> list[dict[int, float]]:
        """The numbers of the data, which in a very short file may include this row."""
        return [self.numbers(other) for other in self.body if other is not cells]

    def words(self, cells: list[str]) -> list[str]:
        """The text that a row has where numbers belong."""
        found = (cells[i] for i in self.numeric if i < len(cells))
        return [cell for cell in found if not is_status(cell) and any_number(cell) is None]

    def is_full(self, cells: list[str]) -> bool:
        """Wider than a title."""
        named = _filled(cells) + (cells[0] == "" and self.width == len(cells) == 2)
        return 2 * named > len(self.used) and named >= min(2, len(self.used))

    def fits(self, cells: list[str]) -> bool:
        return self.used[-1] < len(cells) and not any(cells[self.width :])

    def is_units(self, cells: list[str]) -> bool:
        if set(cells) == {"", "-"} and any(i not in self.numeric for i in self.used):
            return True
        words = self.words(cells)
        units = sum(map(is_unit, words))
        plain = set(self.numbers(cells).values()) <= {1} and not any(map(is_date, cells[:5]))
        return plain and 2 * units > len(words)

    def is_heading(self, cells: list[str]) -> bool:
        """Names, units or descriptions, and surely not a sample."""
        if numbers := self.numbers(cells):
            axis = list(numbers.values())
            long = len(axis) >= 8 and is_monotonic(axis)
            return (long or is_even(axis)) and min(axis) >= 100 and self.is_far(cells)
        return bool(self.words(cells)) and not any(map(_is_time, cells[:5]))

    def is_far(self, cells: list[str]) -> bool:
        """Whether nearly all of a row's numbers are of another size than those of the data."""
        numbers, others, far = self.numbers(cells), self.others(cells), 0
        for i, value in numbers.items():
            column = [other[i] for other in others if i in other] or [value]
            low, high = min(column), max(column)
            margin = 5 * (high - low) + max(abs(low), abs(high))
            far += not low - margin <= value <= high + margin
        return far > 0.8 * len(numbers)

    def is_like_the_data(self, cells: list[str]) -> bool:
        """Whether a row has the shape of the other spectra, and lies near them."""
        numbers = self.numbers(cells)
        rows = [[other[i] for i in numbers] for other in self.others(cells) if other.keys() >= numbers.keys()]
        if not rows:
            return False
        own, middle = np.array(list(numbers.values())), np.median(rows, axis=0)
        with np.errstate(all="ignore"):
            return bool(np.abs(own - middle).mean() < own.std() and np.corrcoef(own, middle)[0, 1] > 0.7)

    def names_by_number(self, cells: list[str]) -> bool | None:
        """Whether a first row that holds numbers is a header of wavelengths. None if that cannot be told."""
        axis = list(self.numbers(cells).values())
        if names_axis(cells[0]):
            return True
        if any(map(_is_time, cells[:5])):
            return False
        if any(map(names_label, cells[:5])):
            return True
        ordered = is_monotonic(axis)
        if words := self.words(cells):
            return True if ordered or len(words) > len(axis) or self.is_far(cells) else None
        if not ordered or len(axis) < 2:
            return False
        if self.is_far(cells):
            return True
        if self.is_like_the_data(cells):
            return False
        alike = is_even if is_even(axis) else is_monotonic if len(axis) >= 8 else None
        others = [list(other.values()) for other in self.others(cells)]
        return alike is not None and 2 * sum(map(alike, others)) <= len(others)


def find_layout(rows: Sequence[Row], options: ReadOptions, source: str) -> Layout:
    head, header_row = Head(rows, source), options.header_row
    if header_row is None:
        header = _find_header(head, options, source)
    else:
        header = next((row for row in head.rows if row[0] == header_row), None)
        if header_row and header is None:
            raise InputError(f"{source}: header_row is {header_row}, but that line is empty or past the end")
    if header is None:
        return without_header(head, header_row is None, source)
    line, names = header
    names = [" ".join(name.split()) for name in (names[0].removeprefix("# "), *names[1:])]
    layout = Layout(names, next(row for row in rows if row[0] == line), line + 1)
    for line, cells in (row for row in head.rows if row[0] > header[0]):
        if head.is_units(cells):
            layout.units = cells
        elif head.is_heading(cells) and (len(set(head.words(cells))) != 1 or len(head.numeric) == 1):
            if not (names_descriptions(cells[0]) or names_units(cells[0])):
                layout.warnings.append(f"{source}: line {line} is left out, as a second line of the header")
            for i, cell in enumerate(cells[: len(names)]):
                names[i] = names[i] or cell * (i not in head.numeric)
        else:
            break
        layout.first_line = line + 1
    others = [
        cells
        for line, cells in head.rows
        if header[0] < line < layout.first_line
        or (line < header[0] and len(cells) == head.width and head.is_full(cells) and not head.numbers(cells))
    ]
    layout.legend = legend_in(others, names, head.numeric, head.is_units)
    return layout


def _find_header(head: Head, options: ReadOptions, source: str) -> Row | None:
    full = [row for row in head.rows if head.is_full(row[1])] or head.rows
    if not head.numeric or (len(head.rows) == 1 and None in map(any_number, full[0][1])):
        return next((row for row in full if head.fits(row[1])), full[0])
    # Lines of "key, value" above the table do not fit it, though they may hold numbers.
    above = list(takewhile(lambda row: head.is_heading(row[1]) or not head.fits(row[1]), full))
    below = full[len(above) :]
    headings = [row for row in above if head.is_heading(row[1])]
    rivals = headings[:1] + [row for row in headings[1:] if not head.is_units(row[1])]
    if below and not any(head.fits(cells) for _, cells in rivals):
        line, cells = below[0]
        verdict = head.names_by_number(cells)
        if verdict is None and not rivals:
            raise _ask(source, f"line {line} may be the header or a sample", line, 0)
        if verdict and (not rivals or head.words(cells) or _opens_header(cells)):
            rivals = [below[0]]
    # A header that is a cell short or long is still the header.
    rivals = rivals or [row for row in above if _filled(row[1]) > 2 and head.names_by_number(row[1])][-1:]
    late = [row for row in below[:50] if _opens_header(row[1]) and head.is_heading(row[1])]
    if not rivals:
        if late:
            raise _ask(source, f"line {late[0][0]} may be the header, but has numbers above it", late[0][0])
        return None

    def merit(row: Row) -> tuple[bool, int]:
        return head.fits(row[1]), len(set(row[1]) - {""})

    if tags := _line_of_tags(head, [row for row in rivals if len(row[1]) == head.width], options):
        rivals = [tags]
    best = max(rivals, key=merit)
    for line, cells in rivals + late:
        if cells != best[1] and merit((line, cells)) >= merit(best):
            raise _ask(source, f"line {best[0]} or line {line} may be the header", best[0], line)
    return best


def _line_of_tags(head: Head, rows: list[Row], options: ReadOptions) -> Row | None:
    """Of several lines of a header, the one with the names that are sought, or with tags beside descriptions."""
    sought, merits = options.variable_keys(), []
    for row in rows:
        names = [row[1][i] for i in head.numeric]
        if len(set(names) - {""}) == len(names):
            marks = sum((" " not in name) + bool(re.search(r"[\d_]", name)) for name in names)
            merits.append((len(sought.intersection(map(name_key, names))), marks / len(names), row))
    if len(merits) < 2:
        return None
    (named, marks_best, best), (rival_named, marks_rival, _) = sorted(merits, reverse=True)[:2]
    return (
        best if named > rival_named or (len(head.numeric) > 1 and marks_best >= marks_rival + 0.5) else None
    )


def _opens_header(cells: list[str]) -> bool:
    return names_label(cells[0]) or names_axis(cells[0])


def _ask(source: str, doubt: str, *lines: int) -> InputError:
    return InputError(f"{source}: {doubt}; {setting('header_row', *lines)}")


def without_header(head: Head, found: bool, source: str) -> Layout:
    start = next((i for i, (_, cells) in enumerate(head.rows) if head.fits(cells) and head.numbers(cells)), 0)
    line = head.rows[start][0]
    layout = Layout([f"X{i + 1}" if i <= head.used[-1] else "" for i in range(head.width)], None, line)
    if found:
        above = [row for row in head.rows[:start] if not row[1][0].startswith("#")]
        if above:
            raise _ask(
                source,
                f"line {above[-1][0]} does not fit the rows below (is the delimiter right?)",
                above[-1][0],
                0,
            )
        layout.warnings.append(
            f"{source}: no line looks like a header, so the columns are X1, X2 and so on; "
            f"if line {line} is one, {setting('header_row', line)}"
        )
    return layout
