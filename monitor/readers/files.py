"""Chooses the reader for a file."""

import bz2
import gzip
import io
import lzma
import zlib
from pathlib import Path

from monitor.core.errors import InputError
from monitor.readers.columns import to_table
from monitor.readers.delimited import read_delimited
from monitor.readers.limits import check_size
from monitor.readers.table import ReadOptions, Table

_DEFAULTS = ReadOptions()


def read_table(path: Path, options: ReadOptions = _DEFAULTS) -> Table:
    """The samples in a file."""
    try:
        check_size(path, path.stat().st_size, "bytes")
        with path.open("rb") as file:
            start = file.peek(8)
            for mark, unpack in ((b"\x1f\x8b", gzip.open), (b"BZh", bz2.open), (b"\xfd7zXZ", lzma.open)):
                if start.startswith(mark):
                    file = io.BufferedReader(unpack(file))  # type: ignore
            return to_table(read_delimited(file, options, str(path)), options)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
