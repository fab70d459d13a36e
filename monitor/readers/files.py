"""Chooses the reader for a file."""

import csv
from pathlib import Path

import numpy as np

from monitor.readers.table import ReadOptions, Table

_DEFAULTS = ReadOptions()


def read_table(path: Path, options: ReadOptions = _DEFAULTS) -> Table:
    """The samples in a file."""
    import gzip

    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    numbers, text, ids, times = {}, {}, None, None
    for name, cells in zip(header, zip(*rows, strict=True), strict=True):
        if name in ("id", "sample"):
            ids = text[name] = list(cells)
        elif name == "time_h":
            times = np.array(cells, dtype=float) * 3600
        elif name == "time":
            times = np.array([c.rstrip("Z") for c in cells], dtype="datetime64[us]").astype(float) / 1e6
        else:
            try:
                numbers[name] = [float(cell or "nan") for cell in cells]
            except ValueError:
                text[name] = list(cells)
    return Table(str(path), list(numbers), np.array(list(numbers.values())).T.copy(), text, ids, times)
