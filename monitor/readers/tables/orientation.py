"""Whether the spectra lie in rows or in columns, and their Grid if they lie in columns."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from monitor.core.errors import InputError
from monitor.core.names import wavelength
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, setting
from monitor.readers.tables.cells import Row, tidy, tidy_all
from monitor.readers.tables.column_names import names_axis, names_sample, names_time, names_wavelength
from monitor.readers.tables.dates import is_date
from monitor.readers.tables.grid import Cells, Collector, Grid
from monitor.readers.tables.header import (
    Head,
    Layout,
    find_layout,
    is_blank,
    is_even,
    is_monotonic,
    without_header,
)


def layout_of_rows(head: Sequence[Row], options: ReadOptions, source: str) -> Layout | None:
    """None if the samples are in columns."""
    if options.samples_in == "columns":
        return None
    layout = find_layout(head, options, source)
    return None if options.samples_in is None and _in_columns(head, layout, source) else layout


def grid_of_columns(
    head: Sequence[Row], rest: Iterable[Row], cells: Cells, options: ReadOptions, source: str
) -> Grid:
    rows, count = [], 0
    for row in rest:
        count += len(row[1])
        check_size(source, count, "cells in a sheet or in a table of spectra in columns")
        rows.append(row)
    turned = _transposed(head, rows, options, source)
    check_size(source, len(turned[0][1]), "columns")
    layout = Layout([" ".join(tidy(name).split()) for name in turned[0][1]], None, turned[0][0] + 1)
    collector = Collector(layout, turned, cells, options, source)
    collector.add_rows(turned)
    return collector.grid("column")


def _in_columns(rows: Sequence[Row], layout: Layout, source: str) -> bool:
    """Whether the first column is an axis of wavelengths, and so each other column a spectrum."""
    data = [cells for line, cells in rows if line >= layout.first_line and not is_blank(cells)]
    first = next((i for i, name in enumerate(layout.names) if name), 0)
    first = next((i for i in range(first) if any(cells[i : i + 1] != [""] for cells in data)), first)
    first += _counts_points(first, layout.names, data)
    labels = [tidy(cells[first]) for cells in data if len(cells) > first]
    axis = [value for value in map(wavelength, labels) if value is not None]
    if len(axis) < 2 or 2 * len(axis) < len(labels) or not is_monotonic(axis):
        return False
    corner = layout.names[first]
    if names_wavelength(corner) or all(label.endswith("nm") for label in labels[-2:]):
        return True
    doubt = f"{source}: the first column ({labels[0]}, {labels[1]}, ...) may be wavelengths"
    ask = InputError(f"{doubt} or may belong to the samples; {setting('samples_in', 'columns', 'rows')}")
    if names_axis(corner):
        if max(axis) >= 100:
            raise ask
        layout.warnings.append(
            f"{source}: {corner!r} is read as a variable; if it holds wavelengths, "
            + setting("samples_in", "columns")
        )
        return False
    spectral = sum(wavelength(name) is not None for name in layout.names) > len(layout.names) / 2
    if len(axis) < 10 or names_time(corner) or not 100 <= min(axis) < max(axis) < 1e5:
        return False
    if _is_repeated(first, data):
        raise ask
    if layout.header and corner and (spectral or not names_sample(corner) or abs(axis[1] - axis[0]) == 1):
        return False
    if (corner == "" and not spectral) or is_even(axis) or (len(axis) >= 100 and not layout.header):
        raise ask
    return False


def _counts_points(column: int, names: list[str], data: list[list[str]]) -> bool:
    """Whether the column is an index or a pixel's number, in front of the wavelengths."""
    if not any(map(names_wavelength, names[column + 1 : column + 2])) or names_axis(names[column]):
        return False
    if names_sample(names[column]) or names_time(names[column]):
        return False
    counts = ["".join(cells[column : column + 1]).strip() for cells in data[:50]]
    return all(count.isdecimal() and len(count) < 10 for count in counts) and all(
        int(b) - int(a) == 1 for a, b in pairwise(counts)
    )


def _is_repeated(column: int, data: list[list[str]]) -> bool:
    """Whether every other column is a copy of this one."""
    width = max((i + 1 for i, cell in enumerate(data[0]) if cell.strip()), default=0)
    return width - column >= 4 and all(len(set(map(str.strip, c[column:width:2]))) == 1 for c in data)


def _transposed(head: Sequence[Row], rest: Sequence[Row], options: ReadOptions, source: str) -> list[Row]:
    """The rows of a table whose samples are columns, header first. A row's number is that of its column."""
    shape = Head(head, source)
    try:
        layout = find_layout(head, options, source)
    except InputError:
        if options.header_row is not None:
            raise
        layout = without_header(shape, False, source)
    rows = [row for row in (*head, *rest) if row[0] >= layout.first_line and not is_blank(row[1])]
    for line, cells in [*([(layout.header[0], layout.names)] if layout.header else []), *rows]:
        padding = [""] * shape.width * (cells is layout.names)
        if not shape.fits([cell.strip() for cell in cells] + padding):
            raise InputError(
                f"{source}, line {line}: {len(cells)} cells, where other lines have {shape.width}"
            )
    if not rows:
        raise InputError(f"{source}: there is a header, but no row of data")
    data = [_padded(cells, shape.width) for _, cells in rows]
    names = _padded(layout.names if layout.header else [], shape.width)
    corner = shape.used[0] + _counts_points(shape.used[0], names, data)
    copies = _other_axes(corner, names, rows, data, source)
    if copies:
        above = [_padded(cells, shape.width) for line, cells in shape.rows if line < layout.first_line]
        names = _names_of_pairs([corner, *copies], names, above)
    if layout.header and any(names):
        if not names[corner] or names_axis(names[corner]) or copies:
            names[corner] = "time" if is_date(names[shape.used[-1]]) else "sample"
        data.insert(0, names)
    skipped = {*range(shape.used[0], corner), *copies}
    columns = ((i, cells) for i, cells in enumerate(zip(*data, strict=True)) if i not in skipped)
    return [(i + 1, list(cells)) for i, cells in columns if not is_blank(cells[1:] or cells)]


def _padded(cells: list[str], width: int) -> list[str]:
    return cells[:width] + [""] * (width - len(cells))


def _other_axes(
    corner: int, names: list[str], rows: list[Row], data: list[list[str]], source: str
) -> list[int]:
    """The further columns of wavelengths, where each spectrum brings its own. They must equal the first."""
    found = [i for i in range(corner + 1, len(names)) if names_wavelength(names[i])]
    found = [i for i in found if names[i] == names[corner]]
    if not found and _is_repeated(corner, data):
        found = [i for i in range(corner + 2, len(names), 2) if data[0][i].strip()]
    for (line, _), cells in zip(rows, data, strict=True):
        for i in found:
            if cells[i] != cells[corner] and wavelength(cells[i]) != wavelength(cells[corner]):
                raise InputError(
                    f"{source}, line {line}: column {i + 1} has the wavelength {cells[i][:40]!r} where column "
                    f"{corner + 1} has {cells[corner][:40]!r}; export the spectra on one axis, or to separate files"
                )
    return found


def _names_of_pairs(axes: list[int], names: list[str], above: list[list[str]]) -> list[str]:
    """A spectrum's name stands over its values or its wavelengths, in some line of the header."""
    for cells in map(tidy_all, [names, *reversed(above)]):
        for shift in (1, 0):
            found = ["".join(cells[i + shift : i + shift + 1]) for i in axes]
            if all(found) and len(set(found)) > 1:
                own = dict(zip((i + 1 for i in axes), found, strict=True))
                return [own.get(i, name) for i, name in enumerate(names)]
    return names if len(set(names) - {""}) > 2 else [""] * len(names)
