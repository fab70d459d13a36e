"""A folder into which an instrument writes a file for each scan. It is only ever read.

Network shares send no events, so it is polled, and at little cost however many files it has: it is listed when
its own time changes, and otherwise as often as a share of the CPU allows. The newest files are looked at each
time, and the others in turn, since some instruments write the same name again.
"""

import asyncio
import fnmatch
import hashlib
import math
import os
import re
import stat
import time
from collections import deque
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple, NoReturn

import msgspec
import numpy as np

from monitor.bridge.destination import Destination
from monitor.bridge.health import Health, log
from monitor.bridge.outlet import Outlet
from monitor.bridge.source import Findings
from monitor.broker.retrying import keep_up
from monitor.configuration.sources import FolderSettings
from monitor.core.errors import InputError
from monitor.core.names import spectral_columns, wavelength
from monitor.messages.records import Sample
from monitor.readers import Table, read_table
from monitor.stream.tables import batches_of, time_of

_TEMPORARY = re.compile(r"[.~].*|.*\.(tmp|part|crdownload|lock)|thumbs\.db|desktop\.ini", re.I | re.S)
_LISTING_SHARE = 0.005
_NEWEST, _IN_TURN = 100, 200
_SECONDS_TO_ANSWER = 60
_BEGUN = b"/"
"""The note that this is not the first start. No file has this name."""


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


_decode = msgspec.msgpack.Decoder(Seen).decode


def _stamp(path: str) -> Stamp | None:
    try:
        status = os.stat(path)  # noqa: PTH116 (A Path for each of many files costs more than the call.)
    except OSError:
        return None
    return Stamp(status.st_mtime_ns, status.st_size) if stat.S_ISREG(status.st_mode) else None


class Watch:
    """Finds the files that are new or changed, and have come to rest. Its methods block."""

    def __init__(self, settings: FolderSettings, seen: dict[str, Seen]) -> None:
        self.seen, self._settings, self._folder = seen, settings, os.path.join(settings.path, "")  # noqa: PTH118
        self._wanted = re.compile(fnmatch.translate(settings.files), re.I)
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

    def look(self) -> tuple[list[tuple[str, Stamp]], list[str]]:
        """The files to read, oldest first, and those that are gone."""
        new, gone = self._list()
        if not (turn := list(islice(self._turns, _IN_TURN))):
            self._turns = iter(list(self.seen))
        for name in {*new, *self._pending, *self._newest, *turn}:
            stamp, before = _stamp(self._folder + name), self._pending.get(name)
            if stamp is None:
                self._pending.pop(name, None)
                self._missed = True
                self._names.discard(name)  # If it is there after all, the next listing finds it again.
            elif stamp != (before[0] if before else name in self.seen and self.seen[name].stamp):
                self._pending[name] = stamp, time.monotonic()
        due = time.monotonic() - self._settings.settle
        resting = [(name, stamp) for name, (stamp, since) in self._pending.items() if since <= due]
        return sorted(resting, key=lambda one: (one[1].modified, len(one[0]), one[0])), gone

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
        except Exception as error:
            found = error if isinstance(error, InputError) else InputError(f"{path}: {error!r}")
            with path.open("rb") as file:
                file.read(2**20)
        return found if _stamp(str(path)) == stamp else None

    def done(self, name: str, seen: Seen) -> None:
        self.seen[name] = seen
        self._pending.pop(name, None)
        self._newest.append(name)


class Folder:
    def __init__(self, name: str, settings: FolderSettings, destination: Destination) -> None:
        self._name, self._settings, self._named = name, settings, bool(destination.assembly)
        self._health = Health(name)
        self.parts = {"read": self._health}
        self._locked: set[str] = set()
        self._warned = False

    def warnings(self) -> list[str]:
        return []

    async def run(self, outlet: Outlet) -> NoReturn:
        await keep_up(lambda: self._session(outlet), self._health.fail)

    async def _session(self, outlet: Outlet) -> None:
        try:
            await asyncio.to_thread(self._settings.path.stat)
            watch = await self._resumed(outlet)
            while True:
                looking = asyncio.ensure_future(asyncio.to_thread(watch.look))
                if not (await asyncio.wait([looking], timeout=_SECONDS_TO_ANSWER))[0]:
                    self._health.fail("the folder does not answer")
                resting, gone = await looking
                if gone:
                    outlet.put([], dict.fromkeys(map(os.fsencode, gone)))
                    for name in gone:
                        del watch.seen[name]
                self._locked &= {name for name, _ in resting}
                self._health.mend()
                for name, stamp in resting:
                    if outlet.has_room:
                        await self._take(watch, name, stamp, outlet)
                await asyncio.sleep(self._settings.every)
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None

    async def _resumed(self, outlet: Outlet) -> Watch:
        notes = outlet.notes()
        if notes.pop(_BEGUN, None) is not None:
            return Watch(self._settings, {os.fsdecode(name): _decode(note) for name, note in notes.items()})
        since = (time.time() - self._settings.look_back) * 1e9
        there = await asyncio.to_thread(Watch(self._settings, {}).everything)
        old = {name: Seen(stamp) for name, stamp in there.items() if stamp.modified < since}
        outlet.put([], {_BEGUN: b""} | {os.fsencode(name): msgspec.msgpack.encode(old[name]) for name in old})
        if old:
            log.info("%s: %d files are older than look_back, and are not sent", self._name, len(old))
        return Watch(self._settings, old)

    async def _take(self, watch: Watch, name: str, stamp: Stamp, outlet: Outlet) -> None:
        before = watch.seen.get(name)
        seen, samples = before._replace(stamp=stamp, unreadable=False) if before else Seen(stamp), []
        # An empty file is yet to be filled. An old one that is still old has only had its time shifted.
        shifted = before and before.stamp.size == stamp.size and not (before.rows or before.unreadable)
        if stamp.size and not (shifted and stamp.modified / 1e9 < time.time() - 86400):
            try:
                found = await asyncio.to_thread(watch.read, name, stamp)
            except OSError as error:
                if name not in self._locked and not isinstance(error, FileNotFoundError):
                    self._locked.add(name)
                    outlet.tally.losses["unreadable"] += 1
                    log.warning("%s: %s; it is tried until it opens", error.filename, error.strerror)
                return
            if found is None:
                return
            if isinstance(found, InputError):
                seen = seen._replace(unreadable=True)
                if not (before and before.unreadable):
                    outlet.tally.losses["unreadable"] += 1
                    log.warning("%s; the file is passed over until it changes", found)
            else:
                sent = seen.rows if _digest(found, seen.rows) == seen.digest else 0
                samples = samples_of(found, name, stamp.modified / 1e9, self._named, sent)
                seen = Seen(stamp, len(found), _digest(found, len(found)))
                if found.warnings and not self._warned:
                    self._warned = True
                    log.warning("%s (said for this file only)", "; ".join(found.warnings))
        outlet.put(samples, {os.fsencode(name): msgspec.msgpack.encode(seen)})
        watch.done(name, seen)

    async def check(self) -> Findings:
        watch = Watch(self._settings, {})
        try:
            there = watch.everything()
            if not there:
                return Findings([f"no file matches {self._settings.files} yet"])
            name = max(there, key=there.__getitem__)
            found = watch.read(name, there[name])
        except OSError as error:
            raise InputError(f"{error.filename}: {error.strerror}") from None
        findings = Findings([f"files that match: {len(there)}"])
        if isinstance(found, Table):
            findings.facts += [
                f"the newest, {name}, gives {len(found)} × {len(found.names)} values",
                *found.warnings,
            ]
        elif found:
            findings.faults.append(str(found))
        return findings

    async def browse(self) -> list[str]:
        return []


def _digest(table: Table, rows: int) -> bytes:
    times = b"" if table.times is None else table.times[:rows].tobytes()
    return hashlib.blake2b(table.values[:rows].tobytes() + times, digest_size=16).digest()


def samples_of(table: Table, file: str, modified: float, named: bool, first: int = 0) -> list[Sample]:
    """A lone sample is named as its file, without the suffix unless that counts repeats, as with OPUS."""
    path = Path(file.encode(errors="replace").decode())
    name = path.name if path.suffix[1:].isdigit() else path.stem
    ids = [name] if len(table) == 1 else table.ids or [f"{name}#{row + 1}" for row in range(len(table))]
    values, names, axis = table.values, None, None
    if table.counted:
        values = values[:, [table.names.index(one) for one in table.counted]]
    elif named or len(spectral_columns(table.names)) < len(table.names):
        names = tuple(table.names)
    else:
        axis = np.array([wavelength(one) for one in table.names], float)
    batches = batches_of(table) or [""] * len(table)
    return [
        Sample(values[row], names, axis, ids[row], time_of(table, row) or modified, batches[row] or None)
        for row in range(first, len(table))
    ]
