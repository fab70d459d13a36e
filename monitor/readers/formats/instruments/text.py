"""A spectrum as text: the instrument's settings, perhaps the columns' names, then a line for each point."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from monitor.core.errors import InputError
from monitor.core.times import zone
from monitor.core.types import Array
from monitor.readers.formats.encodings import marked_encoding
from monitor.readers.formats.instruments.spectrum import Spectrum
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, Table, setting
from monitor.readers.tables.cells import any_number, decimal_mark, is_status, number, quoted
from monitor.readers.tables.column_names import names_axis, names_wavelength, words
from monitor.readers.tables.header import is_even, is_monotonic

_LONGEST_PREAMBLE, _FEWEST_POINTS, _MOST_COLUMNS = 500, 10, 8
_DELIMITERS = ("\t", ";", "|", " ", ",")
_NUMBERS = re.compile(r"[-+−\d\s.,;|eE\"]{3,300}")
_SETTING = re.compile(r"[^\W\d][^:=]*(?:=|:(?!\d))")
_MARKER = re.compile(r"\W*(?:begin\b.*|(?:xy|spectral )?data\W*)", re.I)
_OF_INSTRUMENT = re.compile(
    r"spe[ck]tr|integration|exposure|belichtung|\bscans?\b|accumulation|laser|grating|slit|boxcar|wavelength|xunits",
    re.I,
)
_QUANTITY = re.compile(r"(?:absor|transmi|refle[ckx]|intensit|irradiance|extin[ck])\w*|abs|counts|[atry]")
_RAW = re.compile(r"(?:dark|ref|reference|white|background|sample|scope|raw)(?: spectrum| counts| signal)*")
_DATE = re.compile(
    r"\W*(?:date(?:\W*time)?|datum|time ?stamp|acquired|measured)\s*[:=\t;,][\s;,]*(.*\d.*)", re.I
)
_CLOCK = re.compile(r"\W*(?:time|zeit|uhrzeit)\s*[:=\t;,][\s;,]*(\d+:\d\d.*)", re.I)
_Y_UNITS = re.compile(r"\W*y ?units?\W+(.*)", re.I)
_ZONE_NAME = re.compile(r" (?!GMT|UTC)([A-Z]{3,4})\b(?= \d{4}$|$)")


@dataclass(frozen=True)
class _Layout:
    preamble: list[str]
    names: list[str]
    """Of the columns; empty without a header."""
    first: int
    """The line of the first point, from 0."""
    delimiter: str
    axis: list[float]
    """Its first few values."""
    width: int

    @property
    def has_axis(self) -> bool:
        return bool(self.names) and _names_axis(self.names[0])

    @property
    def has_raw_columns(self) -> bool:
        """Whether the columns are the steps to one result, such as Dark, Reference, Sample and Absorbance."""
        names = list(map(words, self.names[1:]))
        dark = any(name.startswith("dark") for name in names)
        return dark and all(_RAW.fullmatch(name) or _quantity(name) for name in names)


def recognises(path: Path, start: bytes) -> bool:
    """A table also may have a title and a rising first column, so a lone file has to show more than that."""
    layout = _layout(_lines(start)) if path.is_file() else None
    if not layout:
        return False
    of_instrument = any(map(_OF_INSTRUMENT.search, layout.preamble))
    if not layout.names:
        settings = sum(bool(_SETTING.search(line) or _MARKER.fullmatch(line)) for line in layout.preamble)
        counted = layout.axis[:2] in ([0, 1], [1, 2])
        shown = of_instrument or (settings >= 2 and min(layout.axis) >= 100)
        return layout.width == 2 and shown and not counted and max(layout.axis) < 1e5
    if not layout.has_axis or layout.has_raw_columns:
        return layout.has_axis
    if names_wavelength(layout.names[0]):
        # Otherwise it is a table of spectra in columns, whose header names the samples.
        return layout.width == 2 and bool(layout.preamble and _quantity(layout.names[1]))
    return min(layout.axis) >= 100 and (of_instrument or bool(_quantity(layout.names[1])))


def recognises_in_folder(path: Path, start: bytes) -> bool:
    layout = _layout(_lines(start))
    if layout and layout.width == 2 and (layout.has_axis or layout.names[:1] in ([], ["x"], ["X"])):
        return True
    return recognises(path, start)


def doubt_about(table: Table) -> list[str]:
    """A warning for a table whose rows may be the points of one spectrum, in a layout that was not recognised."""
    if table.times is not None or len(table) < _FEWEST_POINTS or not 2 <= len(table.names) <= _MOST_COLUMNS:
        return []
    measured = any(len(_quantity(name)) > 1 for name in table.names)
    for name, column in zip(table.names, table.values.T, strict=True):
        start = column[:1000].tolist()
        if min(start) >= 100 and (is_monotonic(start) if _names_axis(name) else measured and is_even(start)):
            return [
                f"{table.source}: each line is read as a sample, though {name!r} runs like a spectrum's axis; "
                "if the file is one spectrum, keep only its axis and its values, in that order, and "
                f"{setting('samples_in', 'columns')}; if not, likewise samples_in=rows"
            ]
    return []


def read(path: Path, options: ReadOptions) -> list[Spectrum]:
    lines = _lines(path.read_bytes())
    layout = _layout(lines)
    if not layout:
        return []
    check_size(path, len(lines) - _LONGEST_PREAMBLE, "columns")
    points = _points(lines, layout, options, str(path))
    chosen = _chosen(layout, options, str(path))
    time, warnings = _time(layout.preamble, options)
    if others := [name for i, name in enumerate(layout.names) if i and i not in chosen]:
        warnings.append(
            f"the column {layout.names[chosen[0]]!r} is read, and {quoted(others)} left out; "
            f"for another, {setting('sheets', others[0])}"
        )
    units = _found(_Y_UNITS, layout.preamble).lower()
    units = units or (_quantity(layout.names[chosen[0]]) if layout.names else "") or "of no stated unit"
    return [Spectrum(points[:, 0], points[:, i], units, time, warnings) for i in chosen]


def _lines(content: bytes) -> list[str]:
    text = content.decode(marked_encoding(content) or "utf-8", "replace")
    return [line.strip("\0\x1a\ufeff").strip() for line in re.split(r"\r\n?|\n", text)]


def _cells(line: str, delimiter: str) -> list[str]:
    cells = (
        line.split() if delimiter == " " else re.split("\t+" if delimiter == "\t" else f"[{delimiter}]", line)
    )
    cells = [cell.strip().strip('" ') for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _layout(lines: list[str]) -> _Layout | None:
    """From the first run of lines that hold only numbers, of which the first rises or falls."""
    places = [i for i, line in enumerate(lines[: 2 * _LONGEST_PREAMBLE]) if line.strip(',;"')]
    filled = [lines[i] for i in places]
    numeric = "".join("1" if _NUMBERS.fullmatch(line) else "0" for line in filled)
    for run in re.finditer(f"1{{{_FEWEST_POINTS},}}", numeric):
        # The run's last line may be cut off, and its first ones may be lone numbers of the preamble.
        last = run.end() - 1
        for delimiter in _DELIMITERS:
            rows = [list(map(any_number, _cells(line, delimiter))) for line in filled[last - 9 : last]]
            width = max(map(len, rows))
            if 2 <= width <= _MOST_COLUMNS and all(row and None not in row for row in rows):
                first, axis = _first_point(filled[:last], delimiter)
                preamble, names = _header(filled[:first], delimiter, width)
                layout = _Layout(preamble, names, places[first], delimiter, axis, width)
                return layout if len(axis) > 2 and is_monotonic(axis) else None
    return None


def _first_point(lines: list[str], delimiter: str) -> tuple[int, list[float]]:
    """Where the points that end these lines begin, broken ones too, and the start of their axis."""
    starts: list[float] = []
    for line in reversed(lines):
        if (start := any_number("".join(_cells(line, delimiter)[:1]))) is None:
            break
        starts.insert(0, start)
    first = len(lines) - len(starts)
    lone = next(i for i, line in enumerate(lines[first:]) if len(_cells(line, delimiter)) > 1)
    axis = starts[lone : lone + 9]
    # A lone number above the points, such as their count, is no point unless the axis leads to it.
    leads = lone > 0 and len(axis) > 1 and abs(starts[lone - 1] - axis[0]) <= 1.5 * abs(axis[1] - axis[0])
    return first + lone - leads, axis


def _header(above: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """The preamble and the columns' names. A line of units may follow those."""
    found: list[tuple[int, list[str]]] = []
    for at in range(len(above) - 1, max(len(above) - 4, -1), -1):
        line = above[at].lstrip("#% ")
        if _MARKER.fullmatch(line) or not re.search(r"\w", line):
            continue
        names = _cells(line, delimiter)
        if delimiter == " " and len(names) != width:
            names = re.split(r"\s\s+" if "  " in line else r"\s+(?![(\[])", line)
        if _SETTING.search(line) or len(names) != width:
            break
        if names[0].isupper() and any_number(names[1]) is not None:  # Such as NPOINTS 1000.
            break
        found.append((at, [name.lstrip("#") for name in names]))
    with_axis = [one for one in found if _names_axis(one[1][0])]
    at, names = (with_axis[-1:] or found or [(len(above), [])])[0]
    return above[:at], names


def _names_axis(name: str) -> bool:
    return names_axis(name) or words(name) in ("wave", "wave nm")


def _quantity(name: str) -> str:
    first = words(name).partition(" ")[0]
    return first if _QUANTITY.fullmatch(first) else ""


def _points(lines: list[str], layout: _Layout, options: ReadOptions, source: str) -> Array:
    """Text may follow the last point. Any other line that is no point is a fault."""
    rows = [(i + 1, _cells(lines[i], layout.delimiter)) for i in range(layout.first, len(lines))]
    rows = [row for row in rows if row[1]]
    while any_number(rows[-1][1][0]) is None:
        rows.pop()
    try:
        decimal = decimal_mark(rows, "," if layout.delimiter == ";" else ".", source)
    except InputError:
        # The key may be meant for the table of references, so it counts only where the file leaves a doubt.
        if not options.decimal:
            raise
        decimal = options.decimal
    points = []
    for line, cells in rows:
        values = [np.nan if i and is_status(cell) else number(cell, decimal) for i, cell in enumerate(cells)]
        if len(values) != layout.width or None in values:
            raise InputError(
                f"{source}, line {line}: {lines[line - 1][:40]!r} is not {layout.width} numbers, like the "
                "spectrum's other points; mend it, or export the file again"
            )
        points.append(values)
    return np.array(points)


def _chosen(layout: _Layout, options: ReadOptions, source: str) -> list[int]:
    """The result, where the counts that it was made from stand beside it."""
    columns = list(range(1, layout.width))
    if not layout.has_raw_columns:
        return columns
    names = list(map(words, layout.names))
    chosen = [i for i in columns if not _RAW.fullmatch(names[i])]
    if options.sheets:
        chosen = [i for i in columns if names[i] in map(words, options.sheets)]
    if not chosen:
        mend = setting("sheets", layout.names[1])
        raise InputError(f"{source}: it has the columns {quoted(layout.names[1:])}; name one: {mend}")
    return chosen


def _found(pattern: re.Pattern[str], lines: list[str]) -> str:
    return next((match[1].strip('\t ;,"') for line in lines if (match := pattern.fullmatch(line[:200]))), "")


def _time(preamble: list[str], options: ReadOptions) -> tuple[str, list[str]]:
    """A zone's name such as CST has several meanings, so it is only checked against `timezone`."""
    date, clock = _found(_DATE, preamble), _found(_CLOCK, preamble)
    time = date if ":" in date else f"{date} {clock}" if date and clock else ""
    if not (named := _ZONE_NAME.search(time)):
        return time, []
    time = _ZONE_NAME.sub("", time)
    if named[1] in {datetime(2020, month, 1, tzinfo=zone(options.timezone)).tzname() for month in (1, 7)}:
        return time, []
    mend = setting("timezone", "America/Chicago")
    return time, [f"the time is in {named[1]}, but is read as {options.timezone}; name the zone: {mend}"]
