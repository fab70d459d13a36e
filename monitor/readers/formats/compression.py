"""Compressed files, opened as if they were not."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from monitor.core.errors import InputError
from monitor.readers.limits import check_size
from monitor.readers.tables.cells import quoted

DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
"""What a damaged or unreadable file raises."""

ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OPENERS: dict[bytes, Callable[[io.BufferedReader], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}


def unpacked(file: io.BufferedReader) -> io.BufferedReader:
    start = file.peek(8)
    opener = next((opener for mark, opener in _OPENERS.items() if start.startswith(mark)), None)
    return io.BufferedReader(opener(file)) if opener else file


def members(path: Path, start: bytes) -> list[str]:
    """The names in a zip archive; none for another file."""
    if not start.startswith(ZIP):
        return []
    with zipfile.ZipFile(path) as archive:
        check_size(path, sum(member.file_size for member in archive.infolist()), "bytes")
        return archive.namelist()


def only_member(archive: zipfile.ZipFile, path: Path) -> io.BufferedReader:
    files = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX/")]
    if len(files) != 1:
        raise InputError(f"{path}: holds {quoted(m.filename for m in files) or 'nothing'}; unpack it first")
    if files[0].flag_bits & 1:
        raise InputError(f"{path}: is protected by a password; unpack it first")
    return io.BufferedReader(archive.open(files[0]))  # type: ignore[arg-type]
