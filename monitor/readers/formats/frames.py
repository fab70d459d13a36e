"""A pandas data frame. Its cells pass through CSV, so that every rule for tables holds for it too."""

import io
from typing import Any

from monitor.readers.formats.delimited import read_delimited
from monitor.readers.formats.parquet import AS_WRITTEN
from monitor.readers.table import ReadOptions
from monitor.readers.tables.grid import Grid


def is_frame(given: object) -> bool:
    return hasattr(given, "to_csv") and hasattr(given, "columns")


def read(frame: Any, options: ReadOptions, source: str) -> Grid:
    """An index of names or times is a column like any other. One of row numbers, without a name, is dropped."""
    frame = frame.set_axis([".".join(map(str, n)) if isinstance(n, tuple) else n for n in frame], axis=1)
    # As text, a float32 would be read back as another number than its own, and True as a word.
    widened = {name: float for name, kind in frame.dtypes.items() if kind.kind == "b" or kind == "float32"}
    numbered = frame.index.dtype.kind in "iu" and frame.index.name is None
    text = (frame.astype(widened) if widened else frame).to_csv(index=not numbered).encode()
    options = options.model_copy(update=AS_WRITTEN | {"samples_in": options.samples_in or "rows"})
    return read_delimited(io.BufferedReader(io.BytesIO(text)), options, source)
