"""Replacing a file so that a reader, or a power cut, finds the old one or the new one and never a part."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def write_atomically(path: Path, content: bytes) -> None:
    target = path.resolve()
    if target.exists() and not target.is_file() and not target.is_dir():  # A device or a pipe.
        target.write_bytes(content)
        return
    with replacing(path) as draft:
        draft.write(content)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """An empty file to fill, which takes the place of `path` if the block ends well."""
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.part")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            if _is_root():
                _hand_over(file.fileno(), target, target.parent)
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):  # Windows cannot open a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def make_missing(path: Path, folder: bool = False) -> None:
    """Makes an empty file or folder, unless one is there."""
    with suppress(FileExistsError):
        if folder:
            path.mkdir()
        else:
            path.touch(exist_ok=False)
        if _is_root():
            made = os.open(path, os.O_RDONLY | os.O_NOFOLLOW)
            try:
                _hand_over(made, path.parent)
            finally:
                os.close(made)


def _is_root() -> bool:
    return os.name == "posix" and os.geteuid() == 0


def _hand_over(made: int, *neighbours: Path) -> None:
    """Gives what root has just made to the first user and group, other than root, that own a neighbour.

    A group that may write there gets the owner's rights. Otherwise one command under sudo would lock the
    service's user out of its own files.
    """
    found = [path.stat() for path in neighbours if path.exists()]
    user = next((one.st_uid for one in found if one.st_uid), 0)
    shared = next((one for one in found if one.st_gid), None)
    with suppress(OSError):  # Some file systems have no owners.
        os.fchown(made, user, shared.st_gid if shared else 0)
        if shared and shared.st_mode & stat.S_IWGRP:
            mode = os.fstat(made).st_mode
            os.fchmod(made, stat.S_IMODE(mode) | (mode & stat.S_IRWXU) >> 3)
