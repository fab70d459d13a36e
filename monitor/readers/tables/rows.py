"""From rows of cells, whether lines of text or rows of a sheet, to a Grid."""

from collections.abc import Iterable, Sequence

from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions
from monitor.readers.tables.cells import Row, tidy
from monitor.readers.tables.grid import Cells, Collector, Grid
from monitor.readers.tables.header import Layout, find_layout
from monitor.readers.tables.orientation import in_columns, transposed


def layout_of_rows(head: Sequence[Row], options: ReadOptions, source: str) -> Layout | None:
    """None if the samples are in columns."""
    if options.samples_in == "columns":
        return None
    layout = find_layout(head, options.header_row, source)
    return None if options.samples_in is None and in_columns(head, layout, source) else layout


def grid_of_columns(
    head: Sequence[Row], rest: Iterable[Row], cells: Cells, options: ReadOptions, source: str
) -> Grid:
    rows, count = [], 0
    for row in rest:
        count += len(row[1])
        check_size(source, count, "cells in a sheet or in a table of spectra in columns")
        rows.append(row)
    turned = transposed(head, rows, options.header_row, source)
    check_size(source, len(turned[0][1]), "columns")
    layout = Layout([" ".join(tidy(name).split()) for name in turned[0][1]], None, turned[0][0] + 1)
    collector = Collector(layout, turned, cells, options, source)
    collector.add_rows(turned)
    return collector.grid("column")
