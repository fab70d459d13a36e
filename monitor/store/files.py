"""The files of a store that is in use. SQLite goes on writing to one that is deleted or replaced, and says nothing."""

import os
import secrets
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.core.errors import InputError

# Places in the header of an SQLite file.
_HEADER_BYTES = 100
_WRITE_FORMAT = slice(18, 19)
_SCHEMA_VERSION = slice(40, 44)
_WITHOUT_LOG = b"\x01"


class StoreLost(Exception):
    """What the service writes no longer reaches the store that a restart would open."""


class SideFiles(NamedTuple):
    log: Path
    shared_memory: Path
    lock: Path


def side_files(path: Path) -> SideFiles:
    return SideFiles(*(Path(f"{path.resolve()}{suffix}") for suffix in ("-wal", "-shm", ".lock")))


def has_foreign_log(path: Path) -> bool:
    """Whether a backup was put beside the write-ahead log of the store before it, which SQLite would apply.

    Not for a process that has the store open: closing any handle of a file drops all its locks on it.
    """
    if not (path.is_file() and side_files(path).log.exists() and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES)[_WRITE_FORMAT] == _WITHOUT_LOG


def remove_log(path: Path) -> None:
    side = side_files(path)
    side.log.unlink(missing_ok=True)
    side.shared_memory.unlink(missing_ok=True)


def lock(path: Path) -> sqlite3.Connection:
    """A lock that the system releases however the process ends."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        held = sqlite3.connect(
            side_files(path).lock, timeout=0, isolation_level=None, check_same_thread=False
        )
        held.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except (OSError, sqlite3.Error) as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{path}: another instance is using this store; stop it, or set another path under [store]"
            ) from None
        raise InputError(f"{path}: cannot open the store: {error}") from None
    return held


class OpenFiles:
    """Knows the files by their inodes, and the content by a seal: a random schema version for this run.

    It is closed after the store's connections, whose locks it would drop.
    """

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        with suppress(sqlite3.OperationalError):  # On a full disk the last run's seal will do.
            database.execute(f"PRAGMA schema_version = {secrets.randbits(30)}")
            database.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self._database, self._seal = database, _schema_version(database)
        self._path, self._side = path, side_files(path)
        self._inodes = {file: _inode(file) for file in (path, *self._side)}
        self._main, self._log = os.open(path, os.O_RDONLY), os.open(self._side.log, os.O_RDWR)
        self._sealed_size = 0
        self._is_overwritten()

    def close(self) -> None:
        os.close(self._log)
        os.close(self._main)

    def check(self, database: sqlite3.Connection) -> None:
        """Raises StoreLost."""
        for file, inode in self._inodes.items():
            if (found := _inode(file)) != inode:
                raise StoreLost(f"{file} was {'replaced' if found else 'deleted or moved'} while in use")
        if self._is_overwritten():
            raise StoreLost(f"{self._path} was overwritten while in use")
        if _schema_version(database) != self._seal:
            raise StoreLost(f"{self._path} was rebuilt or replaced by another program while in use")

    def sync_log(self) -> None:
        os.fsync(self._log)

    @property
    def is_nameless(self) -> bool:
        """Whether the store lasts only until it is closed."""
        return _inode(self._path) != self._inodes[self._path]

    def disown_log(self) -> None:
        """Where another file has taken the store's place, the log would be written into it and ruin it."""
        if self._is_overwritten():
            os.ftruncate(self._log, 0)  # Or closing would write it there.
        elif self.is_nameless:
            with suppress(sqlite3.Error):  # A store that was only moved is then whole without it.
                self._database.execute("PRAGMA wal_checkpoint(FULL)").fetchall()
        else:
            return
        if _inode(self._side.log) == self._inodes[self._side.log]:
            remove_log(self._path)

    def _is_overwritten(self) -> bool:
        """Once the seal has reached the file from the log, it stays there, and the file never shrinks."""
        before, size = self._sealed_size, os.fstat(self._main).st_size
        header = os.pread(self._main, _HEADER_BYTES, 0)
        if size >= before and int.from_bytes(header[_SCHEMA_VERSION]) == self._seal:
            self._sealed_size = size
            return False
        return before > 0


def _inode(path: Path) -> tuple[int, int] | None:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_dev, found.st_ino


def _schema_version(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA schema_version").fetchall()[0][0])
