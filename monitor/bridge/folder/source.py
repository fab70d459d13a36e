"""The folder source: a sample from each new file, and a note on it so that a restart repeats none."""

import asyncio
import hashlib
import os
import time
from pathlib import Path
from typing import NoReturn

import msgspec
import numpy as np

from monitor.bridge.destination import Destination
from monitor.bridge.folder.watch import Seen, Stamp, Watch
from monitor.bridge.health import Health, log
from monitor.bridge.outlet import Outlet
from monitor.bridge.source import Findings
from monitor.broker.retrying import keep_up
from monitor.configuration.sources import FolderSettings
from monitor.core.errors import InputError, listed
from monitor.core.names import spectral_columns, wavelength
from monitor.messages.records import Sample
from monitor.readers import Table
from monitor.stream.tables import batches_of, time_of

_SECONDS_TO_ANSWER = 60
_SINCE = b"/"
"""The note of the time before which files are left alone. No file has this name."""
_decode = msgspec.msgpack.Decoder(Seen).decode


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
        since = notes.pop(_SINCE, None)
        seen = {os.fsdecode(name): _decode(note) for name, note in notes.items()}
        return Watch(self._settings, seen or await self._old_files(outlet, since))

    async def _old_files(self, outlet: Outlet, noted: bytes | None) -> dict[str, Seen]:
        """Those that were there long before the first start, whether or not they match `files` today."""
        since = int(noted or (time.time() - self._settings.look_back) * 1e9)
        watch, later = Watch(self._settings.model_copy(update={"files": "*"}), {}), bool(noted)
        # The share may not be mounted yet.
        while not (there := await asyncio.to_thread(watch.everything)):
            if not later:
                outlet.put([], {_SINCE: b"%d" % since})
                later = True
            self._health.mend()
            await asyncio.sleep(self._settings.every)
        old = {name: Seen(stamp) for name, stamp in there.items() if stamp.modified < since}
        if later:
            old = await asyncio.to_thread(
                lambda: {name: old[name] for name in old if watch.arrival(name) < since}
            )
        notes = {os.fsencode(name): msgspec.msgpack.encode(one) for name, one in old.items()}
        outlet.put([], notes | {_SINCE: b"%d" % since})
        if old:
            log.info("%s: %d files are older than look_back, and are not sent", self._name, len(old))
        return old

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
        suffixes = {Path(one).suffix.lower().rstrip("0123456789") for one in there}
        if len(suffixes) > 1:
            findings.facts.append(
                f"they end in {listed(sorted(suffixes))}; if one scan is saved as several files, set files to one kind"
            )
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
