"""Finding the files of a folder that are new, and have come to rest.

Network shares send no events, so it is polled, and at little cost however many files it has: it is listed when
its own time changes, and otherwise as often as a share of the CPU allows. The newest files are looked at each
time, and the others in turn, since some instruments write the same name again.
"""

import fnmatch
import math
import os
import re
import stat
import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from monitor.configuration.sources import FolderSettings
from monitor.core.errors import InputError
from monitor.readers import Table, read_table

_TEMPORARY = re.compile(r"[.~].*|.*\.(tmp|part|crdownload|lock)|thumbs\.db|desktop\.ini", re.I | re.S)
_LISTING_SHARE = 0.005
_NEWEST, _IN_TURN = 100, 200


class Stamp(NamedTuple):
    modified: int
    """In nanoseconds."""
    size: int


class Seen(NamedTuple):
    """The note on a file."""

    stamp: Stamp
    rows: int = 0
    digest: bytes = b""
    """Of the rows that were sent. A file that is only touched, or appended to, still begins with them."""
    unreadable: bool = False


def _stamp(path: str) -> Stamp | None:
    try:
        status = os.stat(path)  # noqa: PTH116 (A Path for each of many files costs more than the call.)
    except OSError:
        return None
    return Stamp(status.st_mtime_ns, status.st_size) if stat.S_ISREG(status.st_mode) else None


class Watch:
    """Finds the files that are new or changed, and have come to rest. Its methods block."""

    def __init__(self, settings: FolderSettings, seen: dict[str, Seen]) -> None:
        self._settings, self._folder = settings, os.path.join(settings.path, "")  # noqa: PTH118
        self._wanted = re.compile(fnmatch.translate(settings.files), re.I)
        self.seen = seen = {name: one for name, one in seen.items() if self._is_sample(name)}
        self._names: set[str] = set()
        self._listed: tuple[int, int] | None = None
        self._list_again, self._missed = -math.inf, False
        self._newest = deque(sorted(seen, key=lambda name: seen[name].stamp)[-_NEWEST:], _NEWEST)
        self._turns: Iterator[str] = iter(())
        # Those that could not be read get another chance, as the settings may have been mended.
        self._pending = {name: (one.stamp, -math.inf) for name, one in seen.items() if one.unreadable}
        """With the time since which each has had its stamp."""

    def everything(self) -> dict[str, Stamp]:
        names = filter(self._is_sample, os.listdir(self._folder))  # noqa: PTH208
        return {name: stamp for name in names if (stamp := _stamp(self._folder + name))}

    def arrival(self, name: str) -> int:
        """When it came, in nanoseconds. A copy may bring an older time of change with it."""
        return (self._settings.path / name).stat().st_ctime_ns

    def look(self) -> tuple[list[tuple[str, Stamp]], list[str]]:
        """The files to read, oldest first, and those that are gone."""
        new, gone = self._list()
        if not (turn := list(islice(self._turns, _IN_TURN))):
            self._turns = iter(list(self.seen))
        changed = {}
        for name in {*new, *self._pending, *self._newest, *turn}:
            stamp, before = _stamp(self._folder + name), self._pending.get(name)
            if stamp is None:
                self._pending.pop(name, None)
                self._missed = True
                self._names.discard(name)  # If it is there after all, the next listing finds it again.
            elif stamp != (before[0] if before else name in self.seen and self.seen[name].stamp):
                changed[name] = stamp
        now = time.monotonic()  # One for all, or a slow look would let them come to rest in any order.
        self._pending |= {name: (stamp, now) for name, stamp in changed.items()}
        return self._resting(now), gone

    def _resting(self, now: float) -> list[tuple[str, Stamp]]:
        """A file waits a little for an older one that was noticed later, which would else be late."""
        due = now - self._settings.settle
        overdue = due - self._settings.settle - self._settings.every
        oldest = min(
            (stamp.modified for stamp, since in self._pending.values() if since > due), default=math.inf
        )
        resting = [
            (name, stamp)
            for name, (stamp, since) in self._pending.items()
            if since <= (due if stamp.modified < oldest else overdue)
        ]
        return sorted(resting, key=lambda one: (one[1].modified, len(one[0]), one[0]))

    def _list(self) -> tuple[list[str], list[str]]:
        status = self._settings.path.stat()
        if (status.st_ino, status.st_mtime_ns) == self._listed and time.monotonic() < self._list_again:
            return [], []
        began, before = time.thread_time(), self._names
        self._names = names = set(os.listdir(self._folder))  # noqa: PTH208
        self._listed = status.st_ino, status.st_mtime_ns
        new, gone = [], []
        if names != before or self._missed:
            new = list(filter(self._is_sample, names - before))
            # A share that is not mounted looks empty, and its files must not be sent again when it is back.
            gone = [] if names.isdisjoint(self.seen) else list(self.seen.keys() - names)
        self._missed = False
        self._list_again = time.monotonic() + (time.thread_time() - began) / _LISTING_SHARE
        return new, gone

    def _is_sample(self, name: str) -> bool:
        return bool(self._wanted.match(name)) and not _TEMPORARY.fullmatch(name)

    def read(self, name: str, stamp: Stamp) -> Table | InputError | None:
        """None if it has changed meanwhile. Raises OSError if it is locked, or the share is lost."""
        path = self._settings.path / name
        found: Table | InputError
        try:
            found = read_table(path, self._settings.read, among_others=True)
            if len(found) and not found.names:
                found = InputError(f"{path}: has no numbers")
        except Exception as error:
            found = error if isinstance(error, InputError) else InputError(f"{path}: {error!r}")
            with path.open("rb") as file:
                file.read(2**20)
        return found if _stamp(str(path)) == stamp else None

    def done(self, name: str, seen: Seen) -> None:
        self.seen[name] = seen
        self._pending.pop(name, None)
        self._newest.append(name)
